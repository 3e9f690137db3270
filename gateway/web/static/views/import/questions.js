// The fields for what the YAML names but does not hold: files, folders, secrets, variables and serial ports.

import { get } from "../../lib/api.js";
import { field, h, select } from "../../lib/dom.js";
import { packed } from "./files.js";

const OTHER = "another", LEAVE_OUT = "none";

function fileQuestion({ kind, name, place }) {
  const isFolder = kind === "folder";
  const input = h("input", { type: "file", multiple: isFolder });
  const hint = `Named at ${place}. ${isFolder ? "Choose the files in it, or none" : "Choose none"} to skip it.`;
  async function answer({ files, answers }) {
    const chosen = [...input.files].filter((file) => file.name !== "secrets.yaml");
    for (const file of chosen) files[isFolder ? `${name}/${file.name}` : name] = await packed(file);
    answers.push({ kind, name, value: chosen.length ? "" : null });
  }
  return { element: field(`The ${kind} ${name}`, input, hint), answer, isEmpty: () => !input.value };
}

function valueQuestion({ kind, name, place }) {
  const input = h("input", { autocapitalize: "none", autocomplete: "off", spellcheck: false, required: true });
  const hint = `Named at ${place}.${kind === "secret" ? " Its value is in secrets.yaml." : ""}`;
  const answer = ({ answers }) => answers.push({ kind, name, value: input.value.trim().replace(/^(["'])(.*)\1$/, "$2") });
  return { element: field(`The ${kind} ${name}`, input, hint), answer, isEmpty: () => !input.value };
}

async function portQuestion({ name, hub, is_usable }) {
  const { buses, adapters } = await get("ports");
  const list = select([
    is_usable ? [name, name] : ["", "Choose…"],
    ...adapters.filter(({ port, is_radio }) => !is_radio && port !== name).map(({ port }) => port),
    ...buses.map(({ bus, port }) => [port, `Bus ${bus}`]),
    [OTHER, "Another port"],
    [LEAVE_OUT, "Leave this hub out"],
  ], { required: true });
  const typed = h("input", { autocapitalize: "none", spellcheck: false });
  const typedField = field(`Port of the hub ${hub}`, typed, "For example /dev/serial0 or socket://192.168.1.50:4001.");
  list.onchange = () => {
    typed.required = list.value === OTHER;
    typedField.hidden = !typed.required;
  };
  list.onchange();
  const hint = is_usable ? "Check that this is the same adapter as in Home Assistant." : `It was on ${name}, which cannot be used here.`;
  function answer({ ports }) {
    ports[name] = list.value === LEAVE_OUT ? null : list.value === OTHER ? typed.value.trim() : list.value;
  }
  return { element: h("div", {}, field(`Adapter of the hub ${hub}`, list, hint), typedField), answer, isEmpty: () => !list.value };
}

const MAKERS = { file: fileQuestion, folder: fileQuestion, secret: valueQuestion, variable: valueQuestion, port: portQuestion };

export function questionFields() {
  const asked = new Map();
  const element = h("div");

  async function add(questions) {
    for (const question of questions) {
      const key = `${question.kind} ${question.name}`;
      if (asked.has(key)) continue;
      asked.set(key, await MAKERS[question.kind](question));
      element.append(asked.get(key).element);
    }
  }

  async function answers() {
    const all = { files: {}, answers: [], ports: {} };
    for (const question of asked.values()) await question.answer(all);
    return all;
  }

  function forget(isStale) {
    for (const [key, question] of asked) {
      if (!isStale(question)) continue;
      question.element.remove();
      asked.delete(key);
    }
  }

  return { element, add, answers, clear: () => forget(() => true), forgetUnanswered: () => forget((question) => question.isEmpty()) };
}
