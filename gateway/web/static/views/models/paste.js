// Turns a table that is pasted from a datasheet into rows. The gateway guesses what each column is, and the user corrects it.

import { post } from "../../lib/api.js";
import { action, field, h, outcomeLine, select, tell } from "../../lib/dom.js";
import { counted } from "../../lib/words.js";
import { TABLES, TYPES, describeKeys } from "./row.js";

const UNUSED = "ignore";
const USUAL_TYPES = [["", "By its length"], ...TYPES.filter(([type]) => /^(u?int(16|32)|float32)$/.test(type))];

export function pastePanel(addRows, isOpen) {
  let given = {}; // what the user has said of the table
  let latest = 0;
  const leftOut = new Set(); // the rows that the user has unticked, by their places
  const outcome = outcomeLine(), result = h("div");
  const text = h("textarea", { rows: 5, spellcheck: false, oninput: forget });
  const element = h("details", { className: "panel", open: isOpen, "data-transient": "" },
    h("summary", {}, "Paste the datasheet's table"),
    field("The table", text, "Copy it from a spreadsheet or a PDF, with its headings."),
    h("div", { className: "actions" }, h("button", { type: "button", onclick: () => read() }, "Read the table")),
    result, outcome);

  function forget() {
    given = {};
    latest++;
    leftOut.clear();
    result.replaceChildren();
    tell(outcome, "");
  }

  // `focused` names the choice that the user has just made, which is drawn anew.
  async function read(focused) {
    const asked = ++latest;
    result.querySelector(".actions button")?.toggleAttribute("disabled", true); // its rows are those of the earlier choice
    try {
      const sheet = await post("registers/table", { text: text.value, ...given });
      if (asked !== latest) return;
      const scrolled = result.querySelector(".cells")?.scrollLeft ?? 0;
      result.replaceChildren(...drawn(sheet));
      result.querySelector(".cells").scrollLeft = scrolled;
      result.querySelector(`[name=${focused}]`)?.focus();
      tell(outcome, "");
    } catch (error) {
      if (asked === latest) tell(outcome, error.message, "bad");
    }
  }

  function choice(name, choices, value, change, more = {}) {
    const onchange = ({ target }) => {
      Object.assign(given, change(target.value));
      read(name);
    };
    return select(choices, { name, value, onchange, ...more });
  }

  // A meaning belongs to one column, so the column that had it gives it up.
  function columnChoice({ columns, choices, header }, index) {
    const change = (meaning) => ({
      columns: (given.columns ?? columns).map((each, place) => (place === index ? meaning : each === meaning ? UNUSED : each)),
    });
    return h("th", { scope: "col" }, h("div", {}, header?.[index] || `Column ${index + 1}`),
      choice(`column${index}`, choices.columns, columns[index], change, { "aria-label": `Column ${index + 1}` }));
  }

  function line({ cells, point, problem, notes }, index) {
    const onchange = ({ target }) => (target.checked ? leftOut.delete(index) : leftOut.add(index));
    const tick = point && h("input", { type: "checkbox", checked: !leftOut.has(index), onchange, "aria-label": `Add ${point.title}` });
    return h("tr", {}, h("td", {}, tick),
      h("td", { className: problem ? "meaning bad" : "meaning" },
        problem ?? `${point.title}: ${describeKeys(point)}`, (notes ?? []).map((note) => h("small", {}, note))),
      cells.map((cell) => h("td", {}, cell)));
  }

  function drawn(sheet) {
    const add = action(outcome, () => {
      const points = sheet.rows.filter((row, index) => row.point && !leftOut.has(index)).map((row) => row.point);
      if (!points.length) throw new Error("No row is ticked.");
      addRows(points.map(({ name: _, ...keys }) => ({ name: "", keys })));
      const unread = sheet.rows.filter((row) => row.problem).length;
      forget();
      return `${counted(points.length, "row")} added below.${unread ? ` ${counted(unread, "row")} could not be used.` : ""}`;
    });
    const head = h("tr", {}, h("th", { scope: "col" }, "Add"), h("th", { scope: "col" }, "Understood as"),
      sheet.columns.map((_, index) => columnChoice(sheet, index)));
    return [
      h("p", {}, "Check what each column is taken for."),
      h("div", { className: "cells", role: "group", tabIndex: 0, "aria-label": "The cells" },
        h("table", {}, h("thead", {}, head), h("tbody", {}, sheet.rows.map(line)))),
      h("div", { className: "fields" },
        field("Numbers of the registers", choice("numbering", sheet.choices.numbering, sheet.numbering, (numbering) => ({ numbering }))),
        field("Table, where a row names none", choice("table", TABLES, given.table ?? "holding", (table) => ({ table }))),
        field("Type, where a row names none", choice("type", USUAL_TYPES, given.type ?? "", (type) => ({ type: type || null })))),
      ...sheet.notes.map((note) => h("p", {}, h("small", {}, note))),
      h("div", { className: "actions" }, h("button", { type: "button", className: "main", onclick: add }, "Add the ticked rows")),
    ];
  }

  return element;
}
