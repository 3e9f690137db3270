// Lists the user's own models, and leads to the builder.

import { get, path, post } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { action, download, field, h, outcomeLine, select, warningLine } from "../lib/dom.js";
import { statusOf } from "../lib/live.js";
import { counted } from "../lib/words.js";
import { linkTo } from "../pages.js";
import { builder } from "./models/builder.js";

const LARGEST_FILE = 200_000;

const textOf = async (model) => (await get(path`own-models/${model}/file`)).text;
const button = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);

async function textIn(file) {
  if (file.size > LARGEST_FILE) throw new Error("The file is larger than 200 kB, which is too large for a model.");
  const bytes = await file.arrayBuffer();
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new Error("The file is not a text in UTF-8. Save it as that, and choose it again.");
  }
}

function usedBy(devices) {
  if (!devices.length) return ["No device uses it."];
  const link = (name) => h("a", { href: linkTo("device", name) }, statusOf(name)?.title ?? name);
  return ["Used by ", ...devices.flatMap((name, index) => [index ? ", " : "", link(name)]), "."];
}

function modelPanel({ model, description, values, devices }, view) {
  const outcome = outcomeLine();
  const named = (verb, work) => button(verb, action(outcome, work), { "aria-label": `${verb} ${model}` });
  return h("section", { className: "panel" }, h("h3", {}, model),
    h("p", {}, description ? `${description}. ` : "", `It has ${counted(values, "value")}. `, usedBy(devices)),
    h("div", { className: "actions" },
      named("Edit", async () => view.build(await textOf(model), { savedAs: model })),
      named("Download", async () => download(`${model}.yaml`, await textOf(model))),
      named("Remove", () => view.save(`Remove ${model}`, { [model]: null }))),
    outcome);
}

function startPanel(library, view) {
  const outcome = outcomeLine();
  const original = select(library);
  const copy = action(outcome, async () => view.build(await textOf(original.value), { name: `my-${original.value}` }));
  const upload = action(outcome, async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    const text = await textIn(file).finally(() => {
      target.value = "";
    });
    const { model } = await post("model-draft/open", { text });
    if (text === await textOf(model).catch(() => null)) return `The gateway has this very model already, as ${model}.`;
    await view.save(`Upload ${model}`, { [model]: text });
  });
  return h("section", { className: "panel", "data-transient": "" }, h("h3", {}, "A device that the gateway does not know"),
    h("p", {}, "A model says which values a device has in which registers. Make one from the device's datasheet."),
    h("div", { className: "actions" }, button("New model", action(outcome, () => view.build("")), { className: "main" })),
    h("details", {}, h("summary", {}, "Start from a similar model, or from a file"),
      field("Model in the library", original), h("div", { className: "actions" }, button("Edit a copy", copy)),
      field("Upload a model's file", h("input", { type: "file", accept: ".yaml,.yml,.json", onchange: upload }))),
    outcome);
}

export async function show(root, { signal }) {
  let known, config;
  const view = {
    async list() {
      [known, config] = await Promise.all([get("own-models"), loadConfig()]);
      root.replaceChildren(startPanel(known.library, view), ...known.models.map((each) => modelPanel(each, view)));
      if (config.read_only) root.prepend(warningLine(`${config.read_only} You can still make a model and download it.`));
      document.querySelector("#view h2")?.focus();
    },
    async build(text, { savedAs, name } = {}) {
      const { keys, rows } = text ? await post("model-draft/open", { text }) : { keys: {}, rows: [] };
      if (name) keys.model = name;
      const isOutdated = async () => Boolean(savedAs) && await textOf(savedAs).catch(() => "") !== text;
      const user = known.models.find((each) => each.model === savedAs)?.devices[0];
      const subject = { keys, rows, original: text, isNew: !savedAs, user, isOutdated };
      root.replaceChildren(...builder(subject, { classes: known.classes, readOnly: config.read_only, done: view.list, signal }));
      root.querySelector("h3").focus();
    },
    async save(title, profiles) {
      if (await reviewAndSave(title, await loadConfig(), [], { profiles })) await view.list();
    },
  };
  await view.list();
}
