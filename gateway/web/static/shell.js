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

let session = null;
let showing = "#/";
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
  const logOut = () => post("logout").finally(askSession);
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

async function showPage() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const { page, device } = chosenPage();
  showing = device ? deviceLink(device.name, page) : `#/${page ?? ""}`;
  showMenu();
  addDeviceMenus();
  overview.hidden = Boolean(page);
  view.hidden = !page;
  const title = device ? device.title : SITE_PAGES[page] ?? "Log in";
  const heading = h("h2", { tabIndex: -1 }, title);
  const root = h("div", { className: `view-${page}` });
  view.replaceChildren(heading, ...(device ? [deviceMenu(device.name, device.title)] : []), root);
  if (!page) return;
  heading.focus();
  try {
    const { show } = await import(`./views/${page}.js`);
    await show(root, { device: device?.name, signal, askSession });
  } catch (error) {
    root.append(h("p", { className: "outcome bad", role: "alert" }, error.message));
  }
}

async function askSession() {
  session = await get("session");
  showPage(); // not awaited, since a slow view must not hold up the status
}

// Called with every status. A reload can give the gateway a password, or take it away.
export async function follow(status) {
  const hasControls = "clock" in status;
  menu.hidden = !hasControls;
  if (hasControls && !session) await askSession();
  if (!hasControls && session) location.reload();
}

document.head.append(...STYLES.map((name) => h("link", { rel: "stylesheet", href: `styles/${name}.css` })));
onStatus(addDeviceMenus);
addEventListener("hashchange", () => session && showPage());
loggedOut.addEventListener("change", askSession);
