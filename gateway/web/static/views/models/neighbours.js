// Shows what the rows would read one register lower and higher, and moves them there.

import { post } from "../../lib/api.js";
import { action, h, outcomeLine } from "../../lib/dom.js";
import { markChanged } from "../../lib/unsaved.js";

const HEADINGS = ["Value", "One lower", "As it is", "One higher"];

export function neighbourPanel(list, device) {
  const outcome = outcomeLine(), body = h("tbody");
  const waiting = h("p", {}, "The values appear here while the device is being read.");
  const table = h("table", { className: "neighbours", hidden: true },
    h("thead", {}, h("tr", {}, HEADINGS.map((text) => h("th", { scope: "col" }, text)))), body);

  function show(answer) {
    waiting.hidden = Boolean(answer?.lower);
    table.hidden = !waiting.hidden;
    if (table.hidden) return;
    body.replaceChildren(...list.rows.map((row, index) => h("tr", {}, h("th", { scope: "row" }, row.title()),
      [answer.lower, answer.values, answer.higher].map((values) => h("td", {}, values[index])))));
  }

  const shift = (by, way) => h("button", {
    type: "button",
    onclick: action(outcome, async () => {
      const { revision } = list;
      const { keys, rows } = await post("model-draft/shift", { ...list.draft(), by });
      if (revision !== list.revision) throw new Error("The rows have changed meanwhile. Try it again.");
      Object.assign(list.draft().keys, keys);
      list.set(rows);
      markChanged(list.element);
      show(null);
      return `All rows are one register ${way}.`;
    }),
  }, `Move all one ${way}`);

  const element = h("details", { ontoggle: () => element.open && device.place() && device.start() },
    h("summary", {}, "Are the values off by one register?"),
    h("p", {}, "Datasheets count registers from 0 or from 1. If another column makes more sense, move the rows there."),
    waiting, table, h("div", { className: "actions" }, shift(-1, "lower"), shift(1, "higher")), outcome);
  return { element, show };
}
