// Tables of settings before and after a write, which the settings form, a restore and a replacement all show.

import { action, h, outcomeLine, prose } from "../../lib/dom.js";

// Without `beforeTitle`, the table has only the values after.
export function changeTable(rows, beforeTitle, afterTitle, remark = () => "") {
  const line = (row) => h("tr", {},
    h("th", { scope: "row" }, row.title, remark(row) ? h("small", {}, remark(row)) : null),
    beforeTitle && h("td", {}, row.before_label),
    h("td", {}, row.after_label));
  const titles = ["Setting", beforeTitle, afterTitle].filter(Boolean);
  return h("table", { className: "settings-table" },
    h("thead", {}, h("tr", {}, titles.map((title) => h("th", { scope: "col" }, title)))),
    h("tbody", {}, rows.map(line)));
}

export const cautionLines = (cautions) => cautions.map((text) => h("p", { className: "caution" }, prose(text)));

// In the rows of a result, `before` is what the module reports.
export const isAsAsked = (row) => row.before === row.after;

export const reportTable = (rows) =>
  changeTable(rows, "Module reports", "Asked for", (row) => (row.before === null || isAsAsked(row) ? "" : "Not as asked"));

function verdictOf(result, isKept) {
  if (result.error) return result.error;
  const isShown = result.rows.every(isAsAsked);
  if (!isKept) return `${result.is_saved ? "Written, verified and saved." : "Nothing was changed in the module."} A replacement will not get this.`;
  return `${isShown ? "The module holds these settings" : "The settings are written"}, and they are kept for a replacement.`;
}

// Shows in `place` what the module reports after a write. `writeAgain` repeats the write with a save in any case.
function showWritten(place, result, isKept, writeAgain) {
  const heading = h("h3", { tabIndex: -1 }, result.error ? "The write failed" : "Result");
  const outcome = outcomeLine();
  const again = action(outcome, async () => showWritten(place, await writeAgain(), isKept, writeAgain));
  place.replaceChildren(h("section", { className: "panel" },
    heading,
    h("p", { className: `outcome ${result.error ? "bad" : "good"}` }, prose(verdictOf(result, isKept))),
    result.error && isKept && h("p", {}, "The configuration keeps these settings, so the gateway will try again."),
    cautionLines(result.notes),
    result.rows.length > 0 && reportTable(result.rows),
    result.error && h("div", { className: "actions" }, h("button", { type: "button", onclick: again }, "Write and save again")),
    outcome));
  heading.focus();
}

// Writes, and shows the result. A module that has just gone offline is a result too, since the change may be kept.
export async function writeAndShow(place, isKept, write) {
  const attempt = (again) => write(again).catch((error) => ({ error: error.message, notes: [], rows: [] }));
  showWritten(place, await attempt(false), isKept, () => attempt(true));
}
