// Tables of settings before and after a write, which the settings form and a restore both show.

import { action, h, outcomeLine, prose } from "../../lib/dom.js";
import { withUnit } from "../../lib/values.js";

export function changeTable(rows, beforeTitle, afterTitle, remark = () => "") {
  const line = (row) => h("tr", {},
    h("th", { scope: "row" }, row.name, remark(row) ? h("small", {}, remark(row)) : null),
    h("td", {}, withUnit(row.before, row.unit)),
    h("td", {}, withUnit(row.after, row.unit)));
  return h("table", { className: "settings-table" },
    h("thead", {}, h("tr", {}, ["Setting", beforeTitle, afterTitle].map((title) => h("th", { scope: "col" }, title)))),
    h("tbody", {}, rows.map(line)));
}

export const cautionLines = (cautions) => cautions.map((text) => h("p", { className: "caution" }, prose(text)));

// Shows in `place` what the module reports after a write. `writeAgain` repeats the write with a save in any case.
export function showWritten(place, result, writeAgain) {
  const verdict = result.error ?? (result.is_saved ? "Written, verified and saved." : "Nothing was changed in the module.");
  const heading = h("h3", { tabIndex: -1 }, result.error ? "The write failed" : "Result");
  const remark = (row) => (row.before !== null && row.before !== row.after ? "Not as asked" : "");
  const outcome = outcomeLine();
  const again = action(outcome, async () => showWritten(place, await writeAgain(), writeAgain));
  place.replaceChildren(h("section", { className: "panel" },
    heading,
    h("p", { className: `outcome ${result.error ? "bad" : "good"}` }, prose(verdict)),
    cautionLines(result.notes),
    result.rows.length > 0 && changeTable(result.rows, "Module reports", "Asked for", remark),
    result.error && h("div", { className: "actions" }, h("button", { type: "button", onclick: again }, "Write and save again")),
    outcome));
  heading.focus();
}
