// The words of a range as the common types, and one of them as every type and byte order.

import { field, h } from "../../lib/dom.js";

export const ORDERS = [
  ["ABCD", "ABCD: high word first"],
  ["CDAB", "CDAB: low word first"],
  ["BADC", "BADC: bytes swapped"],
  ["DCBA", "DCBA: all reversed"],
];
const TYPES = ["uint16", "int16", "uint32", "int32", "float32"];
const MISSING = "–";

const hex = (word) => `0x${word.toString(16).toUpperCase().padStart(4, "0")}`;
const heading = (scope, ...content) => h("th", { scope }, ...content);

function table(label, headings, body) {
  return h("div", { className: "scrolls", tabIndex: 0, role: "group", "aria-label": label },
    h("table", {}, h("thead", {}, h("tr", {}, headings.map((text) => heading("col", text)))), body));
}

function fill(cells, texts) {
  cells.forEach((cell, index) => {
    const text = String(texts[index] ?? MISSING);
    if (cell.textContent !== text) cell.textContent = text; // or a selection would be lost
  });
}

function inspector() {
  const title = h("h3", { tabIndex: -1 }), body = h("tbody"), orders = ORDERS.map(([order]) => order);
  const element = h("div", { hidden: true }, title, table("Every type and byte order", ["Type", ...orders], body));
  let register = null;

  function open(chosen) {
    register = chosen;
    title.textContent = `From register ${register}`;
    fill(body.querySelectorAll("td"), []);
    element.hidden = false;
    title.focus();
  }

  function update(byType) {
    if (!body.children.length) {
      body.append(...Object.keys(byType).map((type) => h("tr", {}, heading("row", type), orders.map(() => h("td")))));
    }
    fill(body.querySelectorAll("td"), Object.values(byType).flatMap((byOrder) => orders.map((order) => byOrder[order])));
  }
  return { element, open, update, register: () => register };
}

export function wordTable({ table: kind, start, count }, orderChoice) {
  const holdsBits = kind === "coil" || kind === "discrete", detail = inspector();
  const columns = holdsBits ? ["Value"] : ["Hex", ...TYPES];
  const rows = Array.from({ length: count }, (_, index) => {
    const register = start + index, mark = h("small"), cells = columns.map(() => h("td", {}, MISSING));
    const name = holdsBits ? String(register) : h("button", { type: "button", onclick: () => detail.open(register) }, String(register));
    return { element: h("tr", {}, heading("row", name, " ", mark), cells), mark, cells, last: null };
  });

  function update({ words, values, inspected }, asked) {
    rows.forEach((row, index) => {
      const word = words[index], hasChanged = word !== null && row.last !== null && word !== row.last;
      row.last = word ?? row.last;
      row.element.classList.toggle("changing", hasChanged);
      if (hasChanged) row.mark.textContent = "changed";
      fill(row.cells, holdsBits ? [word] : [word === null ? null : hex(word), ...TYPES.map((type) => values[index][type])]);
    });
    if (inspected && asked.inspect === detail.register()) detail.update(inspected);
  }

  const list = table("Words", ["Register", ...columns], h("tbody", {}, rows.map((row) => row.element)));
  const hint = "A 32-bit value takes this register and the next. Choose a register to see it as every type and byte order.";
  const elements = holdsBits ? [list] : [field("Byte order", orderChoice, hint), list, detail.element];
  return { elements, update, inspected: detail.register };
}
