// The report of an import, and the steps of changing over that must come before the devices are added.

import { action, download, h, outcomeLine, prose, warningLine } from "../../lib/dom.js";

const MOST_UNFOLDED = 3;

// A first word such as sensor.boiler is an id, and keeps its small letter.
const sentence = (text) => text.replace(/^[a-z](?=[a-z]*[ :])/, (letter) => letter.toUpperCase()).replace(/\.?$/, ".");

function remark({ text, subjects }) {
  const names = subjects.map((subject) => h("small", {}, subject));
  return h("li", {}, prose(sentence(text)),
    names.length > MOST_UNFOLDED ? h("details", {}, h("summary", {}, `${names.length} places`), names) : names);
}

export function reportPanel({ report, text }) {
  return h("section", { className: "panel" },
    h("h3", {}, "The report"),
    h("p", {}, `${report.counts} ${report.requests}`),
    h("h4", {}, "What differs or could not be carried over"),
    h("ul", { className: "summary" }, report.remarks.map(remark)),
    h("div", { className: "actions" }, h("button", { type: "button", onclick: () => download("report.txt", text) }, "Download the report")));
}

function calls(title, all) {
  const one = ({ place, lines }) => h("div", {}, h("small", {}, place), h("pre", {}, lines.join("\n")));
  return all.length > 0 && h("details", { open: all.length <= MOST_UNFOLDED }, h("summary", {}, `${title}: ${all.length}`), all.map(one));
}

export function callsPanel({ report }) {
  const hasCalls = report.calls.length + report.dashboard_calls.length > 0;
  return h("section", { className: "panel" },
    h("h3", {}, "Calls to replace"),
    h("p", {}, "Without the modbus integration, Home Assistant's actions that write a register or a coil stop working.",
      hasCalls ? " Once the devices are added, put these in their place." : " None were found in what you gave."),
    calls("In automations and scripts", report.calls),
    calls("In dashboards", report.dashboard_calls),
    warningLine(report.unsearched));
}

export function changeOverForm(add) {
  const step = (text, why) => h("label", { className: "choice" }, h("input", { type: "checkbox", required: true }), h("span", {}, text), h("small", {}, why));
  const outcome = outcomeLine();
  return h("form", { className: "panel", "data-transient": "", onsubmit: action(outcome, add) },
    h("h3", {}, "Change over"),
    h("p", {}, "The gateway uses the devices as soon as you add them. So do this in Home Assistant first, in this order, and in another tab."),
    step("I have a backup, and a copy of the YAML", "If this page is reloaded meanwhile, give it the same files again."),
    step("I have removed the modbus YAML and restarted", "Otherwise Home Assistant and the gateway disturb each other on the bus."),
    step("I have deleted the old entities",
      "In Settings, under Entities, delete the modbus entities that are no longer provided. Keep their statistics. An id that is not free gets _2 and loses its history."),
    h("div", { className: "actions" }, h("button", { className: "main" }, "Add the devices")), outcome);
}
