// The menus, the login's state, and which view is showing.

import { get, loggedOut, post } from "./lib/api.js";
import { h, outcomeLine, tell } from "./lib/dom.js";
import { latestStatus, watchDevice } from "./lib/live.js";
import { hasUnsaved, mayDiscard } from "./lib/unsaved.js";
import { PAGES, linkTo } from "./pages.js";

const STYLES = [
  "forms",
  "controls",
  "log",
  "changes",
  "setup",
  "points",
  "settings",
  "registers",
  "models",
  "import",
];

const menu = document.getElementById("menu");
const view = document.getElementById("view");
const login = document.getElementById("login");

let session = null; // stays null while the gateway has no controls
let isSessionInDoubt = true;
let kept = null; // the link of what `view` holds
let leaving = new AbortController();
let hasStarted = false;

// The links to the views of the site, or of one device.
function menuLinks(of, name, current) {
  const isListed = ([, page]) => page.of === of && !page.under && (page.isPublic || session?.logged_in);
  return Object.entries(PAGES).filter(isListed).map(([key, page]) => {
    const isCurrent = key === current || key === PAGES[current]?.under;
    return h("a", { href: linkTo(key, name), ...(isCurrent ? { "aria-current": "page" } : {}) }, page.title);
  });
}

async function logOut() {
  if (!await mayDiscard()) return;
  await post("logout").then(leaveView).finally(askSession);
}

function showMenu(current) {
  const entries = menuLinks(undefined, undefined, current);
  if (session && !session.logged_in) entries.push(h("a", { href: "#/login" }, "Log in"));
  if (session?.logged_in && !session.through_ingress) entries.push(h("button", { type: "button", onclick: logOut }, "Log out"));
  menu.replaceChildren(...entries);
}

// The view that the address names, with its device or bus. An address that names none gives the status.
function chosenPlace() {
  const [, page = "", name = ""] = location.hash.split("/");
  const { devices, buses } = latestStatus();
  const spec = Object.hasOwn(PAGES, page) ? PAGES[page] : undefined;
  const subject = { device: devices, bus: buses }[spec?.of]?.find((each) => encodeURIComponent(each.name) === name);
  const isKnown = spec && (!spec.of || subject) && (spec.isPublic || session);
  const place = isKnown ? { page, subject } : { page: session && !buses.length ? "add" : "overview" };
  const needsLogin = session && !session.logged_in && (page === "login" || !PAGES[place.page].isPublic);
  return needsLogin ? { page: "login" } : place;
}

function headingOf(page, subject) {
  const spec = PAGES[page] ?? { title: "Log in" };
  const heading = (text) => h("h2", { tabIndex: -1, className: page === "overview" ? "unseen" : "" }, text);
  if (spec.of !== "device") return [heading(subject ? `${spec.title} ${subject.name}` : spec.title)];
  const links = menuLinks("device", subject.name, page);
  const tabs = h("nav", { className: "device-menu", "aria-label": subject.title, hidden: links.length < 2 }, links);
  return [heading(subject.title), tabs];
}

async function fill(section, { page, subject }, signal) {
  const root = h("div", { className: `view-${page}` });
  const named = subject ? { [PAGES[page].of]: subject.name } : {};
  section.replaceChildren(...headingOf(page, subject), root);
  section.querySelector("h2").focus();
  try {
    const [{ show }] = await Promise.all([import(`./views/${page}.js`), section === view && watchDevice(named.device)]);
    if (!signal?.aborted) await show(root, { ...named, signal, askSession, hasControls: Boolean(session) });
  } catch (error) {
    const outcome = root.appendChild(outcomeLine());
    tell(outcome, error.message, "bad");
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
  const place = chosenPlace();
  const wasAsking = !login.hidden;
  showMenu(place.page);
  login.hidden = place.page !== "login";
  view.hidden = !login.hidden;
  if (view.hidden) {
    if (!wasAsking) fill(login, place);
    return;
  }
  login.replaceChildren();
  const link = linkTo(place.page, place.subject?.name);
  history.replaceState(null, "", link); // a first run opens a view that the address does not name
  if (kept === link && !PAGES[place.page].isPublic) {
    if (wasAsking) view.querySelector("h2").focus();
    return;
  }
  leaveView();
  kept = link;
  fill(view, place, leaving.signal);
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
  if (hasControls && isSessionInDoubt) await askSession();
  else if (!hasStarted) showPage();
  hasStarted = true;
  if (!hasControls && session) location.reload();
}

document.head.append(...STYLES.map((name) => h("link", { rel: "stylesheet", href: `styles/${name}.css` })));
addEventListener("hashchange", async () => {
  if (location.hash === kept && hasUnsaved()) return showPage();
  if (!await mayDiscard()) return history.replaceState(null, "", kept);
  leaveView();
  if (hasStarted) showPage();
});
loggedOut.addEventListener("change", askSession);
