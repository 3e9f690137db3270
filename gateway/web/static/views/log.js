// The gateway's latest log lines and commands, newest first. The gateway does the searching.

import { post } from "../lib/api.js";
import { field, h, outcomeLine, prose, select, tellIfNew } from "../lib/dom.js";

const ASK_EVERY_MS = 2000;
const TYPING_PAUSE_MS = 200;
const STEP = 50;
const WHEN = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit" });

// The gateway gives an age and no time, since its clock may be wrong.
function row({ age, is_problem, text }) {
  const at = new Date(Date.now() - 1000 * age);
  return h("li", { className: is_problem ? "problem" : "" },
    h("time", { dateTime: at.toISOString() }, WHEN.format(at)),
    h("span", {}, is_problem && h("span", { className: "unseen" }, "Problem: "), prose(text)));
}

export async function show(root, { signal }) {
  const words = h("input", { type: "search", maxLength: 200 });
  const only = select([["", "Everything"], ["problems", "Problems only"], ["switching", "Switching only"]]);
  const list = h("ul", { className: "log panel", "aria-label": "The log, newest first" });
  const more = h("button", { type: "button", hidden: true, onclick: () => askSoon(count + 2 * STEP) }, "Show older entries");
  const state = outcomeLine();
  let [rows, count, asked, timer] = [new Map(), STEP, 0, undefined];

  // A row that stays is not touched, so that its text can be selected while the log goes on.
  function showEntries(entries) {
    const keyOf = (entry) => `${entry.number} ${entry.text}`;
    const before = rows;
    rows = new Map(entries.map((entry) => [keyOf(entry), before.get(keyOf(entry)) ?? row(entry)]));
    for (const [key, element] of before) if (!rows.has(key)) element.remove();
    [...rows.values()].forEach((element, index) => {
      if (list.children[index] !== element) list.insertBefore(element, list.children[index] ?? null);
    });
  }

  async function ask() {
    if (signal.aborted) return;
    const question = ++asked;
    if (!document.hidden && !root.closest("[hidden]")) {
      const answer = await post("log", { words: words.value, only: only.value || null, count }).catch(() => null);
      if (question !== asked) return;
      if (answer) showEntries(answer.entries);
      more.hidden = !answer?.has_more;
      if (answer) tellIfNew(state, answer.entries.length ? "" : "The log has nothing of that kind.", "busy");
      else tellIfNew(state, "The log cannot be fetched just now.", "bad");
    }
    timer = setTimeout(ask, ASK_EVERY_MS);
  }

  function askSoon(wanted) {
    count = wanted;
    asked += 1; // an answer that is on its way is out of date
    clearTimeout(timer);
    timer = setTimeout(ask, TYPING_PAUSE_MS);
  }

  const onchange = () => askSoon(STEP);
  words.addEventListener("input", onchange);
  only.addEventListener("change", onchange);
  root.append(
    h("div", { className: "fields", "data-transient": "" }, field("Search the log", words), field("Show", only)),
    state, list,
    h("p", {}, more),
    h("p", { className: "about" }, "The log begins when the gateway starts. Once it is full, frequent entries give way first."));
  await ask();
}
