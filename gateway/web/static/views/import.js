// Imports Home Assistant's modbus YAML: give it, answer what it leaves open, read the report, change over, add.

import { post } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { action, field, h, outcomeLine, warningLine } from "../lib/dom.js";
import { markSaved } from "../lib/unsaved.js";
import { linkTo } from "../pages.js";
import { packed, requireModestSize, storageFiles } from "./import/files.js";
import { questionFields } from "./import/questions.js";
import { callsPanel, changeOverForm, reportPanel } from "./import/report.js";

const PASTED = "pasted.yaml";
const CHANGED = "The gateway's configuration has changed meanwhile, and the report with it. Read it again before you add the devices.";

const focusOn = (panel) => Object.assign(panel.querySelector("h3"), { tabIndex: -1 }).focus();

// Why the import could not be saved, or null. The user must learn that before anything is removed in Home Assistant.
async function refusalOf({ edits, profiles }, config) {
  if (config.read_only) return config.read_only;
  return post("config/preview", { version: config.version, edits, profiles }).then(() => null, (error) => error.message);
}

export function show(root) {
  const text = h("textarea", { rows: 8, spellcheck: false, autocapitalize: "none", wrap: "off" });
  const file = h("input", { type: "file" });
  const registry = h("input", { type: "file" }), dashboards = h("input", { type: "file", multiple: true });
  const questions = questionFields(), outcome = outcomeLine(), result = h("div");
  const read = h("button", { className: "main" }, "Read it");
  let changes = 0; // of the form, so that a late answer is not shown for what has been typed since

  async function request() {
    const [chosen] = file.files;
    if (!chosen && !text.value.trim()) throw new Error("Paste the YAML or choose its file first.");
    const { files, answers, ports } = await questions.answers();
    const main = chosen?.name ?? PASTED;
    Object.assign(files, await storageFiles(registry.files[0], dashboards.files), { [main]: await packed(chosen ?? new Blob([text.value])) });
    return requireModestSize({ main, files, answers, ports });
  }

  function clearResult() {
    changes += 1;
    result.replaceChildren();
    read.className = "main";
  }

  // A report is made for one version of the configuration, and is made again if that has changed.
  function showReport(sent, first, firstVersion, refusal) {
    let found = first, version = firstVersion, panels = [reportPanel(found), callsPanel(found)];
    async function add() {
      const config = await loadConfig();
      if (config.version !== version) {
        const before = found.text;
        found = await post("import", sent);
        if (!found.report) throw new Error("An adapter is gone. Choose Read it again.");
        version = config.version;
        for (const panel of panels) panel.remove();
        panels = [reportPanel(found), callsPanel(found)];
        result.prepend(...panels);
        if (found.text !== before) throw new Error(CHANGED);
      }
      if (!await reviewAndSave("Add the imported devices", config, found.edits, { profiles: found.profiles })) return;
      markSaved(root);
      root.replaceChildren(
        h("section", { className: "panel" }, h("h3", {}, "The devices are added"),
          h("p", {}, "See their values under ", h("a", { href: linkTo("overview") }, "Status"), ". Then replace any calls in Home Assistant, as shown below."),
          h("p", {}, "If an id in Home Assistant ends in _2, the old entity was still there. Undo the import, delete both entities, and import again.")),
        ...panels.toReversed());
      focusOn(root);
    }
    result.replaceChildren(...panels, refusal ? warningLine(`The devices cannot be added, so change nothing in Home Assistant yet. ${refusal}`) : changeOverForm(add));
    read.className = "";
    focusOn(result);
  }

  const onsubmit = action(outcome, async () => {
    clearResult();
    const asked = changes, sent = await request(), config = await loadConfig();
    const found = await post("import", sent);
    const refusal = found.report && await refusalOf(found, config);
    if (asked !== changes) return "You have changed something meanwhile. Read it again.";
    await questions.add(found.questions);
    if (!found.report) return "Fill in what is missing above, and read it again.";
    showReport(sent, found, config.version, refusal);
  });

  // Only one of the two counts, and other YAML asks other questions.
  text.oninput = () => {
    file.value = "";
    questions.forgetUnanswered();
  };
  file.onchange = () => {
    text.value = "";
    questions.clear();
  };
  root.append(
    h("form", { className: "panel", onsubmit, oninput: clearResult },
      h("h3", {}, "Your YAML"),
      h("p", {}, "Give the gateway your configuration.yaml, a package, or just the modbus part. Nothing changes until you add the devices."),
      field("Paste it", text), field("Or choose its file", file),
      h("details", {}, h("summary", {}, "Renamed entities, and dashboards"),
        h("p", {}, "These files are in Home Assistant's hidden folder .storage."),
        field("Entity registry", registry, "The file core.entity_registry. Without it, an entity that you have renamed gets its first id back."),
        field("Dashboards", dashboards, "The files whose names begin with lovelace. They are searched for buttons that write to a device.")),
      questions.element,
      h("div", { className: "actions" }, read), outcome),
    result);
}
