// One point: its name, what it is, and the questions that go with that. The gateway supplies kinds and questions.

import { field, h, select } from "../../lib/dom.js";
import { liveValue } from "../../lib/values.js";

export const LOCKED = "Locked: set by a variable";

export function pointRow(point, kinds) {
  const answers = { ...point.answers };

  function control({ name, label, is_tick: isTick, choices = [] }, placeholder = "") {
    const disabled = point.locked.includes(name);
    const shared = { disabled, "aria-label": `${point.title}: ${label}` };
    if (isTick) {
      const onchange = (event) => { answers[name] = event.target.checked; };
      return h("input", { ...shared, type: "checkbox", checked: answers[name], onchange });
    }
    if (disabled) return h("input", { ...shared, placeholder: LOCKED });
    const remember = (event) => { answers[name] = event.target.value; };
    const listeners = { oninput: remember, onchange: remember };
    if (!choices.length) return h("input", { ...shared, ...listeners, value: answers[name], placeholder });
    const values = choices.map((choice) => (Array.isArray(choice) ? choice[0] : choice));
    if (!values.includes(answers[name])) answers[name] = values.includes(point.unit) ? point.unit : values[0];
    return select(choices, { ...shared, ...listeners, value: answers[name] });
  }

  function ask(question) {
    const entry = control(question, { unit: point.unit ?? "", scale: "1", offset: "0" }[question.name]);
    if (!question.is_tick) return field(question.label, entry, question.hint);
    return h("label", { className: "tick" }, entry, question.label, entry.disabled && h("small", {}, LOCKED));
  }

  // The units of one kind must not follow the point into the next.
  const questions = h("div", { className: "questions" });
  function showQuestions() {
    answers.unit = point.answers.unit;
    questions.replaceChildren(...kinds[answers.kind].questions.map(ask));
  }

  const kind = control({ name: "kind", label: "What it is", choices: point.kinds.map((name) => [name, kinds[name].label]) });
  const more = h("details", {}, h("summary", { "aria-label": `${point.title}: Details` }, "Details"), questions);
  const offerMore = () => { more.hidden = !questions.children.length; };
  kind.addEventListener("change", () => {
    showQuestions();
    offerMore();
    more.open = true;
  });
  showQuestions();
  offerMore();
  const shownAtFirst = { ...answers };
  more.open = kinds[answers.kind].questions.some(({ name }) => answers[name] || point.locked.includes(name));

  const element = h("div", { className: "naming", role: "group", "aria-label": point.title },
    h("div", { className: "heading" },
      h("strong", {}, point.title), h("small", {}, point.name), liveValue(point.name)),
    h("div", { className: "pair" },
      field("Name", control({ name: "name", label: "Name" }, point.title)),
      point.kinds.length > 1 || answers.kind !== "used" ? field("What it is", kind) : null),
    more);

  // Null if the user has left the point alone.
  function changed() {
    const entries = Object.entries(answers).filter(([name, answer]) => answer !== shownAtFirst[name]);
    return entries.length ? Object.fromEntries(entries) : null;
  }
  return { point, element, changed };
}
