// One value of a model. Only a key whose field the user changes is touched, so all others stay as the file has them.

import { field, h, select } from "../../lib/dom.js";
import { markChanged } from "../../lib/unsaved.js";

export const BYTE_ORDERS = [
  ["ABCD", "ABCD: high word first"], ["CDAB", "CDAB: low word first"],
  ["BADC", "BADC: bytes swapped"], ["DCBA", "DCBA: all reversed"],
];
export const TABLES = [
  ["holding", "Holding register"], ["input", "Input register"], ["coil", "Coil"], ["discrete", "Discrete input"],
];
// Each with the number of its registers.
export const TYPES = [
  ["uint16", "Unsigned, 16 bits", 1], ["int16", "Signed, 16 bits", 1], ["uint32", "Unsigned, 32 bits", 2],
  ["int32", "Signed, 32 bits", 2], ["float32", "Float, 32 bits", 2], ["bool", "On or off", 1], ["string", "Text", 1],
  ["uint48", "Unsigned, 48 bits", 3], ["int48", "Signed, 48 bits", 3], ["uint64", "Unsigned, 64 bits", 4],
  ["int64", "Signed, 64 bits", 4], ["float16", "Float, 16 bits", 1], ["float64", "Float, 64 bits", 4],
  ["bcd16", "BCD, 4 digits", 1], ["bcd32", "BCD, 8 digits", 2], ["button", "Button", 1],
];
const SHOWN = ["title", "table", "register", "type", "length", "byte_order", "scale", "offset", "unit", "device_class", "writable", "precision", "min", "max"];

const isOn = (value) => /^(true|yes|on|1)$/i.test(value);
const inWords = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
const holdsBits = (keys) => /^(coil|discrete)/i.test(keys.table);

function impliedType(keys) {
  if (keys.sign) return "int16";
  return (holdsBits(keys) || "bit" in keys) && !keys.enum && Number(keys.width ?? 1) === 1 ? "bool" : "uint16";
}

// A row's place, type and meaning in a few words.
export function describeKeys(keys) {
  const type = TYPES.find(([each]) => each === keys.type)?.[1].toLowerCase().replace(",", "");
  const scale = Number(keys.scale ?? 1) !== 1 && `× ${keys.scale}`;
  return [`${keys.table ?? "holding"} ${keys.register ?? ""}`, type, scale, keys.unit, isOn(keys.writable) && "writable"].filter(Boolean).join(", ");
}

// The controls for the keys of an object. An empty one removes its key, and `changed` is told which it was.
export function keyControls(keys, changed) {
  function set(key, value) {
    if (value === "") delete keys[key];
    else keys[key] = value;
    changed(key);
  }

  return {
    text: (key, placeholder = "") =>
      h("input", { value: keys[key] ?? "", placeholder, spellcheck: false, oninput: ({ target }) => set(key, target.value.trim()) }),
    choice(key, choices, usual = "") {
      const value = keys[key] ?? usual;
      const all = choices.some(([each]) => each === value) ? choices : [...choices, [value, value]];
      return select(all, { name: key, value, onchange: ({ target }) => set(key, target.value) });
    },
    tick: (key) =>
      h("input", { type: "checkbox", name: key, checked: isOn(keys[key]), onchange: ({ target }) => set(key, target.checked || "") }),
  };
}

export function modelRow({ name, keys }, classes, changed, remove) {
  let checked = { title: name && inWords(name) };
  const title = h("strong"), place = h("small"), value = h("span", { className: "value" });
  const problem = h("p", { className: "outcome bad", hidden: true });
  const questions = h("div", { className: "questions" });
  const more = h("details", { className: "whole" });
  const fold = h("details", { className: "wired", ontoggle: () => fold.open && !questions.firstChild && ask() },
    h("summary", {}, title, place, value), questions);
  const type = () => keys.type ?? impliedType(keys);
  const control = keyControls(keys, (key) => {
    if (key === "table" && (holdsBits(keys) ? type() !== "button" : type() === "bool")) delete keys.type;
    if (key === "type" && type() !== "string") delete keys.length;
    if (["table", "type", "writable"].includes(key)) {
      ask();
      questions.querySelector(`[name=${key}]`).focus();
      markChanged(fold); // the field that was changed has left the page
    }
    if (key !== "title") value.textContent = "";
    summarise();
    changed();
  });

  function summarise() {
    title.textContent = String(keys.title ?? checked.title).replace("{n}", "…") || "New value";
    place.textContent = describeKeys(keys);
  }

  function kinds() {
    const sort = { bool: isOn(keys.writable) ? "output" : "input", button: "button", string: "text" }[type()] ?? "number";
    return [["", "None"], ...(classes[sort] ?? []).map((each) => [each, inWords(each)])];
  }

  function ask() {
    const isNumber = !["bool", "button", "string"].includes(type());
    // A key that does not fit the type keeps its field, so that it can be cleared.
    const text = (label, key, applies = isNumber, placeholder = "") => (applies || key in keys) && field(label, control.text(key, placeholder));
    const unshown = Object.keys(keys).filter((key) => !SHOWN.includes(key));
    const topic = h("input", { value: name, placeholder: "From the name", autocapitalize: "none", spellcheck: false });
    topic.oninput = () => {
      name = topic.value.trim();
      changed();
    };
    more.replaceChildren(h("summary", {}, "More"), h("div", { className: "questions" },
      field("Name in topics", topic),
      field("Byte order", control.choice("byte_order", [["", "As the model's"], ...BYTE_ORDERS])),
      text("Offset", "offset"), text("Decimals", "precision"), text("Lowest value", "min"), text("Highest value", "max"),
      unshown.length > 0 && h("p", {}, `Its file says more, which stays as it is: ${unshown.map(inWords).join(", ").toLowerCase()}.`)));
    questions.replaceChildren(...[
      text("Name", "title", true, name ? checked.title : ""),
      field("Table", control.choice("table", TABLES, "holding")),
      text("Register, from 0", "register", true),
      field("Type", control.choice("type", TYPES, impliedType(keys))),
      text("Length in registers", "length", type() === "string"),
      text("Scale", "scale", isNumber, "1"),
      text("Unit", "unit"),
      field("Kind", control.choice("device_class", kinds())),
      h("label", { className: "tick" }, control.tick("writable"), h("span", {}, "It can be written")),
      more,
      h("div", { className: "actions" }, h("button", { type: "button", onclick: () => remove(row) }, "Remove this row")),
    ].filter(Boolean));
  }

  const row = {
    element: h("div", {}, fold, problem),
    sent: () => ({ name, keys }),
    title: () => title.textContent,
    open() {
      ask();
      fold.open = true;
      questions.querySelector("input").focus();
    },
    // The keys with which a row after this one starts.
    following() {
      const size = Number(keys.length ?? TYPES.find(([each]) => each === type())?.[2] ?? 1) * Number(keys.channels ?? 1);
      const register = Number(keys.register) + size;
      return { ...(keys.table && { table: keys.table }), ...(Number.isInteger(register) && { register }) };
    },
    showCheck(result) {
      checked = result;
      problem.textContent = result.problem ?? "";
      problem.hidden = !result.problem;
      summarise();
    },
    showValue(text) {
      value.textContent = text;
    },
  };
  summarise();
  return row;
}
