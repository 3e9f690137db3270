// Adds devices, from a scan or by hand, and removes them. A gateway without buses opens here.

import { h } from "../lib/dom.js";
import { latestStatus } from "../lib/live.js";
import { linkTo } from "../pages.js";
import { manualPanel } from "./add/manual.js";
import { portPanel } from "./add/port.js";
import { presentPanel } from "./add/present.js";
import { scanPanel } from "./add/scan.js";

const WELCOME = "This gateway has no devices yet. Wire the modules to the RS-485 adapter, give them power, and scan for "
  + "them. New modules of one kind all start at the same address, so connect only one of those at a time.";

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
  const welcome = h("p", { hidden: latestStatus().buses.length > 0 }, WELCOME);
  const next = h("section", { className: "panel next", hidden: true });
  const port = await portPanel();

  async function changed(added) {
    welcome.hidden = next.hidden = true;
    await Promise.all([port.refresh(), scan.refresh()]);
    if (added) showNextSteps(next, added);
  }

  const scan = scanPanel(port, changed, signal);
  root.append(welcome, next, port.element, ...scan.elements, manualPanel(port, changed), presentPanel(changed, signal));
  const latest = await scan.refresh();
  if (latest?.state === "running") port.choose(latest.target);
}
