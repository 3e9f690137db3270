// Asks before what cannot be undone.

import { h, prose } from "./dom.js";

// Resolves to whether the user chose `verb`. Escape cancels, and the focus starts on Cancel.
export function confirm(title, verb, ...content) {
  const close = (answer) => () => dialog.close(answer);
  const dialog = h("dialog", { "aria-label": title },
    h("h2", {}, title),
    ...content.map((part) => (typeof part === "string" ? h("p", {}, prose(part)) : part)),
    h("div", { className: "actions" },
      h("button", { type: "button", autofocus: true, onclick: close("") }, "Cancel"),
      h("button", { type: "button", className: "main", onclick: close("yes") }, verb)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}
