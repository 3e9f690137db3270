// Outputs that work together: the device's blinds and interlocks.

import { h } from "../../lib/dom.js";
import { liveValue } from "../../lib/values.js";
import { ask, button, differences, LOCKED, line, markChanged, redrawn } from "./fields.js";

const WIRINGS = [["two", "One output each way"], ["power", "Power and direction"]];
const ROLES = { two: ["Opens with", "Closes with"], power: ["Power", "Direction"] };
const NO_COVER = { name: "", wiring: "two", first: "", second: "", opening: "", closing: "", tilt: "", pause: "", device_class: "" };

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

function coverFields(owner, answers, form, remove) {
  const outputs = [["", "Choose…"], ...form.outputs];
  const classes = [["", "Something else"], ...form.cover_classes.map((name) => [name, capitalised(name)])];
  const element = h("div", { className: "questions" });
  const draw = redrawn(element, () => [
    [
      { name: "name", label: "Name" },
      { name: "device_class", label: "What it is", choices: classes },
      { name: "wiring", label: "Wiring", choices: WIRINGS, isWide: true, onAnswer: () => draw() },
      { name: "first", label: ROLES[answers.wiring][0], choices: outputs },
      { name: "second", label: ROLES[answers.wiring][1], choices: outputs, hint: answers.wiring === "power" && "It is on for closing." },
      { name: "opening", label: "Time to open", hint: "A whole run, such as 25s." },
      { name: "closing", label: "Time to close", placeholder: "The same" },
      { name: "tilt", label: "Slats turn in", placeholder: "No slats", hint: "Leave it out of the run's time." },
      { name: "pause", label: "Reversing pause", placeholder: "500ms" },
    ].map((question) => ask(owner, answers, question)),
    h("p", { className: "whole" }, "The motor must have its own limit switches."),
    h("div", { className: "actions" }, button("Remove", remove, `${owner}: Remove`)),
  ]);
  draw();
  return element;
}

function interlockFields(owner, group, form, remove) {
  const ticked = Object.fromEntries(form.outputs.map(([name]) => [name, group.outputs.includes(name)]));
  const onAnswer = () => { group.outputs = Object.keys(ticked).filter((name) => ticked[name]); };
  return h("div", { className: "questions" },
    h("p", { className: "whole" }, "At most one of the ticked outputs is on at a time."),
    h("div", { className: "whole ticks" }, form.outputs.map(([name, label]) => ask(owner, ticked, { name, label, is_tick: true, onAnswer }))),
    ask(owner, group, { name: "pause", label: "Pause between them", placeholder: "500ms" }),
    h("div", { className: "actions" }, button("Remove", remove, `${owner}: Remove`)));
}

export function groupPanel(form) {
  const titles = new Map(form.outputs);
  const listed = (outputs) => outputs.map((name) => titles.get(name)).filter(Boolean).join(", ");
  const list = h("div");
  const [covers, interlocks] = [[], []];

  // `fields` is given the function that removes the entry.
  function addLine(entry, heading, isLocked, fields) {
    const remove = () => {
      entry.isRemoved = true;
      element.remove();
      markChanged(list);
    };
    const element = line(heading, () => (isLocked ? h("p", {}, LOCKED) : fields(remove)));
    list.append(element);
    if (heading.open) element.querySelector("input").focus();
  }

  function addCover({ key = null, answers: before = NO_COVER, locked = false }) {
    const cover = { key, before, answers: key ? { ...before } : { ...before, device_class: "blind" } };
    const title = before.name || key || "New blind";
    const heading = { title, about: listed([before.first, before.second]), value: key && liveValue(key), open: !key };
    covers.push(cover);
    addLine(cover, heading, locked, (remove) => coverFields(title, cover.answers, form, remove));
  }

  function addInterlock(before) {
    const entry = { group: structuredClone(before ?? { outputs: [], pause: "" }) };
    const title = before ? `Interlock ${interlocks.length + 1}` : "New interlock";
    interlocks.push(entry);
    addLine(entry, { title, about: listed(entry.group.outputs), open: !before }, form.interlocks_locked,
      (remove) => interlockFields(title, entry.group, form, remove));
  }

  for (const cover of form.covers) addCover(cover);
  for (const group of form.interlocks) addInterlock(group);
  const element = form.outputs.length > 1 && h("section", { className: "panel" },
    h("h3", {}, "Blinds and interlocks"), list,
    h("div", { className: "actions" },
      button("Add a blind", () => addCover({})), !form.interlocks_locked && button("Add an interlock", () => addInterlock())));

  function changed() {
    const groups = interlocks.filter((entry) => !entry.isRemoved).map((entry) => entry.group);
    return {
      covers: covers.flatMap(({ key, before, answers, isRemoved }) => {
        if (isRemoved) return key ? [{ key, answers: null }] : [];
        const given = differences(answers, before);
        return given || !key ? [{ key, answers: given ?? {} }] : [];
      }),
      interlocks: JSON.stringify(groups) === JSON.stringify(form.interlocks) ? null : groups,
    };
  }
  return { element, changed };
}
