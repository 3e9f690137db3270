// Commands for one device, with its inputs beside them for checking the wiring.

import { get, path, post } from "../lib/api.js";
import { confirm } from "../lib/confirm.js";
import { h, outcomeLine, select, tell } from "../lib/dom.js";
import { gatewayClock, onStatus, statusOf } from "../lib/live.js";
import { liveValue, showTrouble, showValues, troubleLine } from "../lib/values.js";

const WORDS = { ON: "On", OFF: "Off", OPEN: "Open", STOP: "Stop", CLOSE: "Close" };
const TIMEOUT_MS = 20_000;

// Commands can overtake each other on their way, so they are numbered for the gateway.
const page = crypto.getRandomValues(new Uint32Array(2)).join("-");
let clicks = 0;

function isMeant(control, value) {
  if (control.is_for_counter) {
    const change = control.kind === "button" ? "is reset" : `is set to ${value}`;
    return confirm(control.title, "Change the count",
      `The count in the module ${change}, and that cannot be undone. The gateway's total carries on.`);
  }
  return control.kind !== "button" || confirm(control.title, "Press", "This cannot be undone.");
}

function resultText(control, result) {
  if (!result.ok) return result.error;
  if (control.kind === "button") return "Done.";
  const value = typeof result.value === "boolean" ? (result.value ? "ON" : "OFF") : result.value;
  if (result.pending) return `Accepted: ${value} follows after the module's own delay.`;
  return control.kind === "cover" ? `Accepted: ${value}.` : `Done: ${value}.`;
}

// A second command is never held back by the first, since it may be the OFF or the STOP.
function sender(device, control, outcome) {
  let latest = 0;
  return async (value) => {
    if (!await isMeant(control, value)) return;
    const click = ++clicks;
    latest = click;
    tell(outcome, "Sending…", "busy");
    const command = { value, clock: gatewayClock(), page, click };
    const result = await post(path`devices/${device}/points/${control.name}`, command, AbortSignal.timeout(TIMEOUT_MS))
      .catch((error) => ({ ok: false, error: error.message }));
    if (click === latest) tell(outcome, resultText(control, result), result.ok ? "good" : "bad");
  };
}

// An output has two buttons and no toggle, so that a stale page cannot send the opposite of what was meant.
function inputs(control, send) {
  const button = (value, text) =>
    h("button", { type: "button", "aria-label": `${control.title}: ${text}`, onclick: () => send(value) }, text);
  if (control.kind === "button") return h("div", { className: "actions" }, button("PRESS", "Press"));
  if (control.kind === "switch" || control.kind === "cover") {
    return h("div", { className: "actions" }, (control.choices ?? ["ON", "OFF"]).map((word) => button(word, WORDS[word])));
  }
  const shared = { required: true, "aria-label": `${control.title}: new value` };
  const entry = control.kind === "select"
    ? select([["", "Choose…"], ...control.choices], shared)
    : h("input", { ...shared, type: "number", step: "any", min: control.min, max: control.max, title: `${control.min} to ${control.max}` });
  const onsubmit = (event) => {
    event.preventDefault();
    send(entry.value);
  };
  return h("form", { className: "actions", onsubmit }, entry, h("button", { "aria-label": `${control.title}: Set` }, "Set"));
}

function row(device, name, title, ...rest) {
  return h("div", { className: "control", "data-control": `${device}/${name}` }, h("span", {}, title), liveValue(name), rest);
}

function controlRow(device, control) {
  const outcome = outcomeLine();
  return row(device, control.name, control.title, inputs(control, sender(device, control, outcome)), outcome);
}

export async function show(root, { device, signal }) {
  const controls = await get(path`devices/${device}/controls`);
  const rows = (wanted) => controls.filter(wanted).map((control) => controlRow(device, control));
  const panel = (title, content) => content.length > 0 && h("section", { className: "panel" }, h("h3", {}, title), content);
  const folded = (title, content) => content.length > 0 && h("details", { className: "panel" }, h("summary", {}, title), content);
  const trouble = troubleLine();
  const inputRows = (statusOf(device)?.points ?? [])
    .filter((point) => point.kind === "input" && !point.secondary)
    .map((point) => row(device, point.name, point.title));
  root.append(h("div", { "data-transient": "" },
    trouble,
    controls.length ? null : h("p", {}, "This device takes no commands."),
    panel("Outputs", rows((control) => !control.secondary && !control.is_for_counter)),
    folded("Counters", rows((control) => control.is_for_counter)),
    folded("More commands", rows((control) => control.secondary && !control.is_for_counter)),
    panel("Inputs", inputRows)));
  onStatus(() => {
    showTrouble(trouble, statusOf(device));
    showValues(root, statusOf(device));
  }, signal);
}
