// A panel that shows one step at a time, so that a procedure reads as a row of `await`s.

import { action, h, outcomeLine } from "../../lib/dom.js";

export function guidePanel() {
  const element = h("section", { className: "panel guide" });

  function show(title, ...content) {
    const heading = h("h3", { tabIndex: -1 }, title);
    element.replaceChildren(heading, ...content);
    heading.focus();
  }

  // Each choice is [label, work], and the first is the main one. The step stays until a `work` returns something
  // other than undefined, and resolves to that. An error is shown in the step.
  function step(title, content, ...choices) {
    return new Promise((resolve) => {
      const outcome = outcomeLine();
      const buttons = choices.map(([label], index) =>
        h("button", index ? { formNoValidate: true } : { className: "main" }, label));
      const onsubmit = action(outcome, async ({ submitter }) => {
        const [, work] = choices[Math.max(0, buttons.indexOf(submitter))];
        const result = await work();
        if (result !== undefined) resolve(result);
      });
      const parts = content.map((part) => (typeof part === "string" ? h("p", {}, part) : part));
      show(title, h("form", { onsubmit }, parts, h("div", { className: "actions" }, buttons), outcome));
    });
  }

  return { element, step, say: (title, text) => show(title, h("p", {}, text)) };
}
