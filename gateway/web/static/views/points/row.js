// One point: its name, what it is, and the questions that go with that. The gateway supplies kinds and questions.

import { h } from "../../lib/dom.js";
import { liveValue } from "../../lib/values.js";
import { counted } from "../../lib/words.js";
import { actionList } from "./actions.js";
import { ask, differences, line, redrawn } from "./fields.js";

const TEMPERATURE = "number:temperature";
const CONVERT = { name: "convert", label: "Convert the value to the new unit", is_tick: true };

export function pointRow(point, form) {
  const { kinds, sensors } = form;
  const before = point.answers;
  const answers = { ...before };
  const actions = actionList(point, form);
  const hasNewSensor = () => ["sensor", "low", "high"].some((name) => answers[name] !== before[name]);

  // A signal's two ends take the place of the scale and the offset.
  function questions() {
    const own = kinds[answers.kind].questions;
    if (!point.sensors.length || !own.length) return own;
    const sensor = sensors[answers.sensor];
    const choices = [["", "As the module is set"], ...point.sensors.map((name) => [name, sensors[name].label])];
    const type = { name: "sensor", label: "Sensor type", choices, hint: sensor?.hint, isWide: true, onAnswer: sensorChosen };
    const ends = (sensor?.ends ?? []).map((end, index) => ({ name: index ? "high" : "low", label: `${end} is` }));
    const hidden = !sensor ? [] : ends.length || answers.sensor !== before.sensor ? ["scale", "offset"] : ["scale"];
    return [type, ...ends, ...own.filter(({ name }) => !hidden.includes(name))];
  }

  // The units of one kind must not follow the point into the next.
  function kindChosen() {
    const units = kinds[answers.kind].questions.find(({ name }) => name === "unit")?.choices ?? [];
    const fitting = [before.unit, point.unit].find((unit) => units.includes(unit));
    answers.unit = units.length ? fitting ?? units[0] : before.unit;
    draw();
  }

  function sensorChosen() {
    const isThermometer = sensors[answers.sensor]?.ends.length === 0;
    if (!isThermometer || answers.kind === TEMPERATURE || !point.kinds.includes(TEMPERATURE)) return draw();
    answers.kind = TEMPERATURE;
    kindChosen();
  }

  function askPoint(question) {
    const ownUnit = sensors[answers.sensor]?.ends.length ? "" : point.unit ?? "";
    const placeholder = { name: point.title, unit: ownUnit, scale: "1", offset: "0" }[question.name];
    return ask(point.title, answers, { ...question, placeholder, locked: point.locked.includes(question.name) });
  }

  const convert = askPoint(CONVERT);
  function offerConversion() {
    const [old, now] = [before.unit || point.unit, answers.unit || point.unit];
    convert.hidden = !old || old === now || hasNewSensor() || !questions().some(({ name }) => name === "scale" || name === "sensor");
  }

  const fields = h("div", { className: "questions", oninput: offerConversion, onchange: offerConversion });
  const draw = redrawn(fields, () => [
    askPoint({ name: "name", label: "Name" }),
    (point.kinds.length > 1 || answers.kind !== "used") && askPoint({
      name: "kind", label: "What it is", choices: point.kinds.map((name) => [name, kinds[name].label]), onAnswer: kindChosen,
    }),
    questions().map(askPoint),
    convert,
    actions.shownFor(kinds[answers.kind].events),
  ]);

  const isPlain = before.kind === point.kinds[0] || before.kind === "unused";
  const about = [
    before.name && point.title,
    (!isPlain || before.kind === "motor") && kinds[before.kind].label,
    sensors[before.sensor]?.label,
    actions.count > 0 && counted(actions.count, "action"),
  ].filter(Boolean).join(" · ");
  const label = before.name ? `${before.name} (${point.title})` : point.title;
  const element = line({ title: before.name || point.title, about, value: liveValue(point.name), label }, () => {
    draw();
    offerConversion();
    return fields;
  });

  // Null if the user has left the point alone. An answer counts only while its question is shown.
  function changed() {
    const asked = ["name", "kind", ...questions().map(({ name }) => name), ...(convert.hidden ? [] : ["convert"])];
    return differences(answers, before, asked);
  }
  return { point, element, changed, changedActions: actions.changed };
}
