// One device: what is wrong with it, its values, and how it has fared in the last hour.

import { h, write } from "../lib/dom.js";
import { onStatus, statusOf } from "../lib/live.js";
import { pointGroup, shapeOf } from "../lib/points.js";
import { problemList } from "../lib/problems.js";
import { ago, duration, lastHour } from "../lib/words.js";

function outageText({ began, lasted, reason }) {
  return lasted === null ? `Offline since ${ago(began)}: ${reason}` : `${ago(began)}, for ${duration(lasted)}: ${reason}`;
}

function watchdogText({ online, keep_alive_margin: margin }) {
  if (!online) return "";
  return margin === null ? "It has no watchdog." : `Keep-alive margin ${margin.toFixed(1)} s.`;
}

function showHealth(panel, device) {
  write(panel, ".place", `${device.model}, address ${device.address} on bus ${device.bus}. ${watchdogText(device)}`);
  write(panel, ".hour", lastHour(device.error_rate, device.outages.length));
  write(panel, ".error", device.last_error ? `The last error was ${ago(device.last_error_age)}: ${device.last_error}` : "");
  panel.querySelector("ul").replaceChildren(...device.outages.map((outage) => h("li", {}, outageText(outage))));
}

export function show(root, { device: name, signal, hasControls }) {
  const problems = problemList(hasControls, true);
  const values = h("section", { className: "panel live", "aria-label": "Values" });
  const health = h("section", { className: "panel live" },
    h("h3", {}, "Connection"), ["place", "hour"].map((className) => h("p", { className })), h("ul"), h("p", { className: "error" }));
  let layout, groups;

  function build(device) {
    const [main, more] = [false, true].map((secondary) => pointGroup(device, (point) => point.secondary === secondary));
    values.replaceChildren(main.element, h("details", { hidden: more.isEmpty }, h("summary", {}, "More points"), more.element));
    groups = [main, more];
  }

  root.append(problems.element, values, health);
  onStatus(({ diagnosis }) => {
    const device = statusOf(name);
    if (!device) return root.replaceChildren(h("p", {}, "This device has been removed."));
    const shape = JSON.stringify(shapeOf(device));
    if (shape !== layout) build(device);
    layout = shape;
    const concerns = (problem) => problem.name === { device: name, bus: device.bus }[problem.part];
    problems.update(diagnosis.filter(concerns));
    values.hidden = !device.online;
    for (const group of groups) group.update(device);
    showHealth(health, device);
  }, signal);
}
