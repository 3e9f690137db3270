// Asks before what has been typed is lost.
//
// Every field of a view counts once the user has changed it, until `markSaved` is called for it or it leaves the page.
// A field that holds nothing worth keeping, such as a search box, stands in an element with `data-transient`.

import { confirm } from "./confirm.js";

const changed = new Set();
let lastSubmitted = null;

export const hasUnsaved = () => [...changed].some((field) => field.isConnected);

// For a change that no field shows, such as a module's new address.
export const markChanged = (element) => changed.add(element);

// Says that the fields within `element` are saved. That is the form last submitted, unless another is named.
export function markSaved(element = lastSubmitted) {
  for (const field of changed) {
    if (!field.isConnected || element?.contains(field)) changed.delete(field);
  }
}

export async function mayDiscard() {
  return !hasUnsaved() || confirm("Leave without saving?", "Leave", "What you have changed here has not been saved.");
}

const view = document.getElementById("view");
for (const kind of ["input", "change"]) {
  view.addEventListener(kind, ({ target }) => target.closest("[data-transient]") || changed.add(target));
}
view.addEventListener("submit", ({ target }) => {
  lastSubmitted = target;
}, { capture: true });
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
