// The menu, the login's state, and which view is showing.

import { get, loggedOut, post } from "./lib/api.js";
import { h } from "./lib/dom.js";
import { latestStatus, onStatus } from "./lib/live.js";
import { DEVICE_PAGES, SITE_PAGES, deviceLink } from "./pages.js";

const STYLES = [
  "forms",
  "controls",
  "changes",
  "setup",
  "points",
  "settings",
];

const menu = document.getElementById("menu");
const overview = document.getElementById("buses");
const view = document.getElementById("view");
const login = document.getElementById("login");

let session = null;
let isSessionInDoubt = true;
let showing = "#/";
let kept = null; // the link of what `view` holds
let leaving = new AbortController();

function link(href, text) {
  const isCurrent = href === showing;
  return h("a", { href, ...(isCurrent ? { "aria-current": "page" } : {}) }, text);
}

function deviceMenu(name, title) {
  const links = Object.entries(DEVICE_PAGES).map(([page, text]) => link(deviceLink(name, page), text));
  return h("nav", { className: "device-menu", "aria-label": title }, links);
}

function showMenu() {
  const logOut = () => post("logout").then(leaveView).finally(askSession);
  const entries = session.logged_in
    ? [
      ...Object.entries(SITE_PAGES).map(([page, text]) => link(`#/${page}`, text)),
      session.through_ingress ? null : h("button", { type: "button", onclick: logOut }, "Log out"),
    ]
    : [link("#/login", "Log in")];
  menu.replaceChildren(link("#/", "Status"), ...entries.filter(Boolean));
}

function addDeviceMenus() {
  for (const card of overview.querySelectorAll(".module")) {
    const present = card.querySelector(".device-menu");
    if (!session?.logged_in) present?.remove();
    else if (!present) card.append(deviceMenu(card.dataset.device, card.querySelector("h3").textContent));
  }
}

function chosenPage() {
  const [, page = "", name = ""] = location.hash.split("/");
  const device = latestStatus().devices.find((each) => encodeURIComponent(each.name) === name);
  const isKnown = Object.hasOwn(SITE_PAGES, page) || (device && Object.hasOwn(DEVICE_PAGES, page));
  const isFirstRun = !latestStatus().buses.length;
  if (!session.logged_in) return { page: isKnown || isFirstRun || page === "login" ? "login" : null };
  if (isKnown) return { page, device: Object.hasOwn(DEVICE_PAGES, page) ? device : undefined };
  return { page: isFirstRun ? "add" : null };
}

async function fill(section, page, device, signal) {
  const heading = h("h2", { tabIndex: -1 }, device ? device.title : SITE_PAGES[page] ?? "Log in");
  const root = h("div", { className: `view-${page}` });
  section.replaceChildren(heading, ...(device ? [deviceMenu(device.name, device.title)] : []), root);
  heading.focus();
  try {
    const { show } = await import(`./views/${page}.js`);
    await show(root, { device: device?.name, signal, askSession });
  } catch (error) {
    root.append(h("p", { className: "outcome bad", role: "alert" }, error.message));
    if (section === view && !signal.aborted) kept = null;
  }
}

function leaveView() {
  leaving.abort();
  leaving = new AbortController();
  kept = null;
  view.replaceChildren();
}

// A login that has ended only covers the view, so that a half-filled form is still there after the next.
function showPage() {
  const { page, device } = chosenPage();
  const wasAsking = !login.hidden;
  showing = device ? deviceLink(device.name, page) : `#/${page ?? ""}`;
  showMenu();
  addDeviceMenus();
  overview.hidden = Boolean(page);
  login.hidden = page !== "login";
  view.hidden = !page || page === "login";
  if (page === "login") {
    if (!wasAsking) fill(login, page);
    return;
  }
  login.replaceChildren();
  if (page) history.replaceState(null, "", showing); // a first run opens a view that the address does not name
  if (kept === showing) {
    if (wasAsking) view.querySelector("h2").focus();
    return;
  }
  leaveView();
  if (!page) return;
  kept = showing;
  fill(view, page, device, leaving.signal);
}

async function askSession() {
  const before = session;
  session = await get("session");
  isSessionInDoubt = false;
  if (session.logged_in !== before?.logged_in) showPage();
}

// A gateway that did not answer may have restarted, which ends every login.
export function doubtSession() {
  isSessionInDoubt = true;
}

// Called with every status. A reload can give the gateway a password, or take it away.
export async function follow(status) {
  const hasControls = "clock" in status;
  menu.hidden = !hasControls;
  if (hasControls && isSessionInDoubt) await askSession();
  if (!hasControls && session) location.reload();
}

document.head.append(...STYLES.map((name) => h("link", { rel: "stylesheet", href: `styles/${name}.css` })));
onStatus(addDeviceMenus);
addEventListener("hashchange", () => {
  leaveView();
  if (session) showPage();
});
loggedOut.addEventListener("change", askSession);
