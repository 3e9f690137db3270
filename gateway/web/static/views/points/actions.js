// What an input does: for each event, an output or a blind of any device, and a command.

import { h } from "../../lib/dom.js";
import { ask, button, redrawn } from "./fields.js";

const CHOOSE = ["", "Choose…"];
const TIMED = ["ON", "TOGGLE"];

export function actionList(point, { actions, targets, commands }) {
  const before = actions[point.name] ?? [];
  const rows = structuredClone(before);
  let events = [];
  const nameOf = (target) => (targets[target] ? `${targets[target].title} (${targets[target].device})` : target);
  const commandsFor = (row) => commands[targets[row.target]?.kind] ?? {};
  const takesTime = (row) => targets[row.target]?.kind === "output" && TIMED.includes(row.command);

  function settle(row) {
    if (!(row.command in commandsFor(row))) row.command = Object.keys(commandsFor(row))[0] ?? "";
    if (!takesTime(row)) row.time = "";
    draw();
  }

  function fieldsOf(row, owner) {
    const event = events.find(([name]) => name === row.event);
    if (row.shown) return [h("p", {}, `${event?.[1] ?? row.event}: ${nameOf(row.target)}, ${row.shown}. The form cannot change this action.`)];
    const onAnswer = () => settle(row);
    const choices = Object.keys(targets).map((target) => [target, nameOf(target)]);
    return [
      ask(owner, row, { name: "event", label: "When", choices: event ? events : [[row.event, CHOOSE[1]], ...events] }),
      ask(owner, row, { name: "target", label: "Output or blind", choices: [CHOOSE, ...choices], onAnswer }),
      row.target !== "" && ask(owner, row, { name: "command", label: "Command", choices: Object.entries(commandsFor(row)), onAnswer }),
      takesTime(row) && ask(owner, row, { name: "time", label: "Off again after", placeholder: "Never", hint: "Such as 30s or 3min." }),
    ];
  }

  function rowElement(row, index) {
    const owner = `${point.title}, action ${index + 1}`;
    const remove = () => {
      rows.splice(index, 1);
      draw();
    };
    return h("div", { className: "questions action" }, fieldsOf(row, owner),
      h("div", { className: "actions" }, button("Remove", remove, `${owner}: Remove`)));
  }

  function add() {
    rows.push({ event: events[0][0], target: "", command: "", time: "", shown: "" });
    draw();
  }

  const element = h("div", { className: "whole" });
  const draw = redrawn(element, () => [
    rows.map(rowElement),
    events.length > 0 && Object.keys(targets).length > 0 && button("Add an action", add, `${point.title}: Add an action`),
  ]);

  function shownFor(offered) {
    events = offered;
    draw();
    return element;
  }
  return { count: before.length, shownFor, changed: () => (JSON.stringify(rows) === JSON.stringify(before) ? null : rows) };
}
