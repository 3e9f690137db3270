// The parts that the points, blinds and interlocks of the Wiring form are made of.

import { field, h, select } from "../../lib/dom.js";

export const LOCKED = "Locked: set by a variable";

// A field that keeps `answers[name]` up to date. `owner` says whose it is, as in "Output 1: Name".
export function ask(owner, answers, { name, label, hint, is_tick: isTick, choices = [], placeholder = "", locked = false, isWide = false, onAnswer }) {
  const shared = { disabled: locked, "aria-label": `${owner}: ${label}` };
  const remember = ({ target }) => {
    const answer = isTick ? target.checked : target.value;
    if (answer === answers[name]) return;
    answers[name] = answer;
    onAnswer?.();
  };
  if (isTick) {
    const box = h("input", { ...shared, type: "checkbox", checked: answers[name], onchange: remember });
    return h("label", { className: "tick" }, box, label, locked && h("small", {}, LOCKED));
  }
  if (locked) return field(label, h("input", { ...shared, placeholder: LOCKED }), hint);
  const properties = { ...shared, oninput: remember, onchange: remember, value: answers[name] };
  const element = field(label, choices.length ? select(choices, properties) : h("input", { ...properties, placeholder }), hint);
  element.classList.toggle("whole", isWide);
  return element;
}

// Shows what `build` gives, again at each call of the function that it returns, and keeps the focus where it was.
export function redrawn(element, build) {
  return () => {
    const focused = element.contains(document.activeElement) && document.activeElement.getAttribute("aria-label");
    const wasShown = element.hasChildNodes();
    element.replaceChildren(...build().flat().filter(Boolean));
    [...element.querySelectorAll("[aria-label]")].find((each) => each.getAttribute("aria-label") === focused)?.focus();
    if (wasShown) markChanged(element); // the field that was changed has just left the page
  };
}

// Has the page ask before the form is left, after a change that no field holds.
export const markChanged = (element) => element.dispatchEvent(new Event("change", { bubbles: true }));

export const button = (text, onclick, label = text) => h("button", { type: "button", onclick, "aria-label": label }, text);

// One compact line, which opens for its questions. They are built only then.
export function line({ title, about, value, label = title, open = false }, build) {
  const summary = h("summary", { "data-label": label }, h("strong", {}, title), h("small", {}, about), value);
  const element = h("details", { className: "wired", open }, summary);
  const fill = () => element.children.length > 1 || element.append(build());
  summary.addEventListener("click", fill);
  element.addEventListener("toggle", fill);
  if (open) fill();
  return element;
}

export function differences(answers, before, names = Object.keys(answers)) {
  const changed = names.filter((name) => answers[name] !== before[name]);
  return changed.length ? Object.fromEntries(changed.map((name) => [name, answers[name]])) : null;
}
