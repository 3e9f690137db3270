// The status: first what is wrong, and then each bus with a line for each of its devices.

import { badge, h, write } from "../lib/dom.js";
import { onStatus } from "../lib/live.js";
import { pointGroup, shapeOf } from "../lib/points.js";
import { problemList } from "../lib/problems.js";
import { lastHour, percent } from "../lib/words.js";
import { linkTo } from "../pages.js";

const FEW_DEVICES = 6; // these need no search

function deviceRow(first) {
  const values = pointGroup(first, () => true, true);
  const element = h("li", { className: "module", "data-device": first.name },
    h("div", { className: "module-head" }, h("a", { href: linkTo("device", first.name) }), h("small", { className: "about" })),
    values.element,
    h("span", { className: "badge" }));

  function update(device, problems) {
    const hasProblem = problems.some(({ part, name }) => part === "device" && name === device.name);
    element.classList.toggle("offline", !device.online);
    write(element, "a", device.title);
    write(element, ".about", `${device.model}, address ${device.address}`);
    badge(element, ".badge", device.online ? (hasProblem ? "problem" : "online") : "offline", device.online && !hasProblem);
    values.update(device);
  }
  return { element, update };
}

function busSection(name, rows) {
  const element = h("section", { className: "bus" },
    h("div", { className: "bus-head" }, h("h3", {}, `Bus ${name}`), h("small", { className: "health" })),
    h("ul", { className: "modules panel" }, rows));

  function update(bus, devices) {
    const outages = devices.reduce((sum, device) => sum + device.outages.length, 0);
    write(element, ".health", `${bus.line}, ${percent(bus.load)} load. ${lastHour(bus.error_rate, outages)}`);
  }
  return { element, update };
}

function matches(device, words) {
  const names = device.points.filter((point) => point.named).map((point) => point.title);
  const text = [device.name, device.title, device.model, device.bus, `address ${device.address}`,
    device.online ? "online" : "offline", ...names].join(" ").toLowerCase();
  return words.every((word) => text.includes(word));
}

export function show(root, { signal, hasControls }) {
  const problems = problemList(hasControls);
  const search = h("input", { type: "search", placeholder: "Find a device", "aria-label": "Find a device", "data-transient": "" });
  const [list, nothing] = [h("div", { className: "live" }), h("p", { className: "about", role: "status" })];
  let layout, latest, rows, sections;

  function build({ buses, devices }) {
    rows = devices.map(deviceRow);
    const rowsOf = (bus) => rows.filter((_, index) => devices[index].bus === bus.name).map((row) => row.element);
    sections = buses.map((bus) => busSection(bus.name, rowsOf(bus)));
    list.replaceChildren(...sections.map((section) => section.element));
    search.hidden = devices.length <= FEW_DEVICES;
  }

  function filter() {
    const words = search.hidden ? [] : search.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows.forEach((row, index) => {
      row.element.hidden = !matches(latest.devices[index], words);
    });
    for (const { element } of sections) element.hidden = words.length > 0 && !element.querySelector(".module:not([hidden])");
    const text = words.length && rows.every((row) => row.element.hidden) ? "No device matches." : "";
    if (nothing.textContent !== text) nothing.textContent = text;
  }

  search.addEventListener("input", filter);
  root.append(problems.element, search, list, nothing);
  onStatus((status) => {
    const shape = JSON.stringify([status.buses.map((bus) => bus.name), status.devices.map(shapeOf)]);
    if (shape !== layout) build(status);
    [layout, latest] = [shape, status];
    problems.update(status.diagnosis);
    status.devices.forEach((device, index) => {
      rows[index].update(device, status.diagnosis);
    });
    status.buses.forEach((bus, index) => {
      sections[index].update(bus, status.devices.filter((device) => device.bus === bus.name));
    });
    filter();
  }, signal);
}
