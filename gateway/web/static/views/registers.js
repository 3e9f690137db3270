// Reads a range of registers again and again, for as long as the view is open and in sight.

import { post } from "../lib/api.js";
import { field, h, outcomeLine, select, tell, tellIfNew } from "../lib/dom.js";
import { latestStatus } from "../lib/live.js";
import { linkTo } from "../pages.js";
import { ownLineFold } from "./registers/line.js";
import { ORDERS, wordTable } from "./registers/words.js";

const PAUSE_MS = 1000;
const TABLES = [
  ["holding", "Holding registers (3)"],
  ["input", "Input registers (4)"],
  ["coil", "Coils (1)"],
  ["discrete", "Discrete inputs (2)"],
];

const number = (value, min, max) => h("input", { type: "number", value, min, max, required: true });

function rangeForm(buses, onsubmit, ...actions) {
  const bus = select(buses.map(({ name }) => name)), table = select(TABLES);
  const address = number(1, 0, 255), count = number(10, 1, 125), line = ownLineFold();
  const start = h("input", { value: "0", required: true, pattern: "[0-9]+|0[xX][0-9a-fA-F]+", title: "A number such as 256 or 0x0100" });
  const element = h("form", { className: "panel", onsubmit },
    h("p", {}, "See what a device holds, whether or not it has been added. Nothing is written."),
    h("div", { className: "fields" },
      field("Bus", bus), field("Address", address), field("Table (function)", table),
      field("First register", start, "As on the wire: a datasheet's 40001 is usually holding register 0."),
      field("How many", count)),
    line.element,
    h("div", { className: "actions" }, actions));
  const range = () => ({
    bus: bus.value, address: address.valueAsNumber, line: line.chosen(),
    table: table.value, start: Number(start.value), count: count.valueAsNumber,
  });
  return { element, range };
}

export function show(root, { signal }) {
  const { buses } = latestStatus();
  if (!buses.length) {
    root.append(h("p", {}, "There is no bus yet. ", h("a", { href: linkTo("add") }, "Add a device"), " first."));
    return;
  }
  const outcome = outcomeLine(), order = select(ORDERS);
  const results = h("section", { className: "panel", hidden: true, "aria-label": "Registers" });
  const stopButton = h("button", { type: "button", hidden: true, onclick: () => stop("Stopped.") }, "Stop");
  const form = rangeForm(buses, start, h("button", { className: "main" }, "Read"), stopButton);
  let watched = null; // the table that is being kept up to date

  function stop(text, kind = "busy") {
    watched = null;
    stopButton.hidden = order.disabled = true;
    results.classList.add("stopped");
    tell(outcome, text, kind);
  }

  async function start(event) {
    event.preventDefault();
    const range = form.range(), words = wordTable(range, order);
    watched = words;
    results.replaceChildren(...words.elements);
    results.classList.remove("stopped");
    results.hidden = stopButton.hidden = order.disabled = false;
    tell(outcome, "Reading…", "busy");
    while (watched === words && !signal.aborted) {
      if (!document.hidden) await refresh(range, words);
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
  }

  async function refresh(range, words) {
    const asked = { ...range, order: order.value, inspect: words.inspected() };
    try {
      const answer = await post("registers/read", asked, signal);
      if (watched !== words) return;
      words.update(answer, asked);
      tellIfNew(outcome, answer.problem ?? "Reading about once a second.", answer.problem ? "bad" : "good");
    } catch (error) {
      if (watched === words) stop(error.message, "bad");
    }
  }

  root.append(h("div", { "data-transient": "" }, form.element, outcome, results));
}
