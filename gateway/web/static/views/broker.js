// The connection to the MQTT broker: its state, its settings, and a test of them.

import { get, post } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { confirm } from "../lib/confirm.js";
import { action, h, outcomeLine, prose, tellIfNew, warningLine } from "../lib/dom.js";
import { latestStatus, onStatus } from "../lib/live.js";
import { markSaved } from "../lib/unsaved.js";
import { linkTo } from "../pages.js";
import { brokerFields } from "./broker/fields.js";

const PREFIX = "broker: ";
const MARKS = { ok: "OK", note: "Note", warning: "Warning", wrong: "Wrong" };

function showState(state, { problems }) {
  const own = problems.filter((text) => text.startsWith(PREFIX)).map((text) => text.slice(PREFIX.length));
  const text = own.length ? `The connection has a problem: ${own.join("; ")}.` : "The gateway is connected to the broker.";
  tellIfNew(state, text, own.length ? "bad" : "good");
}

function nextStep() {
  const { devices } = latestStatus();
  if (!devices.length) return [h("p", {}, "Next, ", h("a", { href: "#/add" }, "add your devices"), ".")];
  const link = ({ name, title }) => h("li", {}, h("a", { href: linkTo("points", name) }, `Wiring of ${title}`));
  return [h("p", {}, "Next, name the inputs and outputs, and say what they are."), h("ul", {}, devices.map(link))];
}

function saveAnyway(failures) {
  return confirm("The test of this login failed", "Save it anyway", ...failures,
    warningLine("With these settings, the gateway may be unable to publish values or to receive commands."));
}

export async function show(root, { signal }) {
  const [config, { is_app }] = await Promise.all([loadConfig(), get("broker")]);
  const state = outcomeLine(), outcome = outcomeLine(), next = h("div");
  const results = h("ul", { className: "results" });
  let fields = brokerFields(config, is_app);

  // Shows all findings, and resolves to the texts of the failures.
  async function runTest() {
    results.replaceChildren();
    const findings = await post("broker/test", fields.trial());
    results.append(...findings.map(({ level, text }) => h("li", { className: level }, h("b", {}, `${MARKS[level]}: `), prose(text))));
    return findings.filter(({ level }) => level === "wrong").map(({ text }) => text);
  }

  const test = action(outcome, async () => {
    if ((await runTest()).length) throw new Error("The test failed.");
    if (fields.edits().length) return "The test passed. Save these settings to use them.";
    next.replaceChildren(...nextStep());
    return "The test passed.";
  });

  const save = action(outcome, async () => {
    const edits = fields.edits();
    if (!edits.length) {
      markSaved(fields.element);
      return "Nothing has been changed.";
    }
    const failures = fields.hasNewLogin() && !config.read_only ? await runTest() : [];
    if (failures.length && !await saveAnyway(failures)) throw new Error("The test failed, and nothing was saved.");
    if (!await reviewAndSave("Change the broker", config, edits)) return "";
    const old = fields;
    markSaved(old.element);
    fields = brokerFields(config, is_app);
    old.element.replaceWith(fields.element);
    results.replaceChildren();
    next.replaceChildren(...nextStep());
    return "Saved.";
  });

  root.append(state, h("form", { className: "panel", onsubmit: save },
    config.read_only ? h("p", { className: "outcome bad" }, prose(config.read_only)) : null,
    fields.element,
    h("div", { className: "actions" }, h("button", { type: "button", onclick: test }, "Test"), h("button", { className: "main" }, "Save")),
    outcome, results), next);
  onStatus((status) => showState(state, status), signal);
}
