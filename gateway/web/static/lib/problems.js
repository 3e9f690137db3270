// What is wrong, each with its likely cause and a link to where it can be mended.

import { linkTo } from "../pages.js";
import { h, prose } from "./dom.js";

function linkFor({ part, name }, hasControls, isOnDevice) {
  if (part === "device" && !isOnDevice) return [linkTo("device", name), "Open the device"];
  if (!hasControls) return null;
  return {
    device: [linkTo("manage", name), "Find, move or replace it"],
    bus: [linkTo("bus", name), "Open the bus"],
    broker: [linkTo("broker"), "Open the broker's settings"],
    disk: [linkTo("log"), "Open the log"],
  }[part];
}

export function problemList(hasControls, isOnDevice = false) {
  const element = h("ul", { className: "problems panel live", "aria-label": "Problems" });

  function item(problem) {
    const link = linkFor(problem, hasControls, isOnDevice);
    return h("li", {}, h("strong"), " ", h("span"), " ", link && h("a", { href: link[0] }, link[1]));
  }

  // The items are built anew only when another part is at fault, so that a changing figure does not take a link away.
  let atFault;
  function update(problems) {
    const parts = JSON.stringify(problems.map(({ part, name }) => [part, name]));
    if (parts !== atFault) element.replaceChildren(...problems.map(item));
    atFault = parts;
    problems.forEach(({ text, advice }, index) => {
      const [what, why] = element.children[index].children;
      if (what.textContent !== text) what.replaceChildren(...prose(text));
      if (why.textContent !== advice) why.replaceChildren(...prose(advice));
    });
  }
  return { element, update };
}
