// A device's present values and state, as several views show them.

import { h } from "./dom.js";

const withUnit = (value, unit) => (value === null ? "unknown" : `${value} ${unit ?? ""}`.trim());

// A place that `showValues` fills with the value of the named point.
export const liveValue = (name) => h("span", { className: "value live", "data-value-of": name });

export function showValues(root, device) {
  for (const element of root.querySelectorAll("[data-value-of]")) {
    const point = device?.points.find((each) => each.name === element.dataset.valueOf);
    element.textContent = point ? withUnit(point.text, point.unit) : "";
    element.classList.toggle("on", point?.value === true);
  }
}

export const troubleLine = () => h("p", { className: "trouble", role: "status" });

export function showTrouble(line, device) {
  line.textContent = device?.online ? "" : `Offline: ${device?.trouble ?? "not contacted yet"}`;
}
