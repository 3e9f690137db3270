// Adds devices, from a scan or by hand. A gateway without buses opens here.

import { h } from "../lib/dom.js";
import { latestStatus } from "../lib/live.js";
import { linkTo } from "../pages.js";
import { manualPanel } from "./add/manual.js";
import { portPanel } from "./add/port.js";
import { scanPanel } from "./add/scan.js";

const entry = (page, title, about) => h("li", {}, h("a", { href: linkTo(page) }, title), h("small", {}, about));

const welcomePanel = () => h("section", { className: "panel", hidden: latestStatus().buses.length > 0 },
  h("h3", {}, "This gateway has no devices yet"),
  h("ul", { className: "links" },
    entry("commission", "Set up new modules", "Out of the box, they all have the same address. The page gives each its own."),
    entry("site-backup", "Restore a backup", "If this gateway takes over from an earlier one.")),
  h("p", {}, "If your modules have their own addresses already, scan for them below."));

const unknownPanel = () => h("section", { className: "panel" }, h("ul", { className: "links" },
  entry("models", "My device is not in the list", "Describe it from its datasheet, beside its live values.")));

function showNextSteps(panel, devices) {
  const heading = h("h3", { tabIndex: -1 }, "Saved. What comes next");
  const link = ({ key, name }) => h("li", {}, h("a", { href: linkTo("points", key) }, `Wiring of ${name || key}`));
  panel.replaceChildren(heading, h("ol", {},
    h("li", {}, h("a", { href: "#/broker" }, "Set up the broker"), ", so that the values reach Home Assistant."),
    h("li", {}, "Name the inputs and outputs, and say what they are.", h("ul", {}, devices.map(link)))));
  panel.hidden = false;
  heading.focus();
}

export async function show(root, { signal }) {
  const welcome = welcomePanel();
  const next = h("section", { className: "panel next", hidden: true });
  const port = await portPanel();

  async function changed(added) {
    welcome.hidden = next.hidden = true;
    await Promise.all([port.refresh(), scan.refresh()]);
    if (added) showNextSteps(next, added);
  }

  const scan = scanPanel(port, changed, signal);
  root.append(welcome, next, port.element, ...scan.elements, manualPanel(port, changed), unknownPanel());
  const latest = await scan.refresh();
  if (latest?.state === "running") port.choose(latest.target);
}
