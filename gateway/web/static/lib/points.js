// A point's value, as the list of devices and a device's own view show it.

import { h, write } from "./dom.js";
import { ago } from "./words.js";

const TREND_SAMPLES = 90;
const SVG = "http://www.w3.org/2000/svg";

function numberText(point) {
  if (point.value === null) return point.status && point.status !== "ok" ? String(point.status).replaceAll("_", " ") : "unknown";
  const digits = typeof point.value === "number" && point.decimals !== null ? point.value.toFixed(point.decimals) : point.text;
  return `${digits} ${point.unit ?? ""}`.trim();
}

const part = (device, cover, suffix) =>
  device.points.find((other) => other.role === "position" && other.name === `${cover.name}_${suffix}`)?.value ?? null;

function coverText(point, device) {
  const [position, tilt] = [part(device, point, "position"), part(device, point, "tilt")];
  const parts = [point.text, position === null ? "position unknown" : `${position} %`, tilt !== null && `slats ${tilt} %`];
  return parts.filter(Boolean).join(", ");
}

function valueText(point, device) {
  if (point.role === "cover") return coverText(point, device);
  if (point.role !== "button") return numberText(point);
  return point.value === null ? "unknown" : point.event?.type ?? (point.value ? "held" : "no press yet");
}

function trendPath(samples) {
  const known = samples.filter((sample) => sample !== null);
  const low = Math.min(...known);
  const range = Math.max(...known) - low;
  return samples.map((sample, index) => {
    if (sample === null) return "";
    const x = (100 * index) / Math.max(samples.length - 1, 1);
    const y = range ? 20 - (20 * (sample - low)) / range : 10;
    return `${index && samples[index - 1] !== null ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`;
  }).join("");
}

// Each of the following gives an element, and a function that shows the point's latest state in it.

function trend() {
  const element = document.createElementNS(SVG, "svg");
  const path = element.appendChild(document.createElementNS(SVG, "path"));
  for (const [name, value] of Object.entries({ viewBox: "0 0 100 20", preserveAspectRatio: "none", "aria-hidden": "true" })) {
    element.setAttribute(name, value);
  }
  let samples = [];
  return [element, (point) => {
    samples = [...samples, typeof point.value === "number" ? point.value : null].slice(-TREND_SAMPLES);
    path.setAttribute("d", trendPath(samples));
  }];
}

function eventAge() {
  const element = h("small", { className: "age" });
  return [element, (point) => {
    element.textContent = point.event ? ago(point.event.age) : "";
  }];
}

function position() {
  const element = h("meter", { min: 0, max: 100, "aria-hidden": "true" });
  return [element, (point, device) => {
    element.value = part(device, point, "position") ?? 0;
    element.classList.toggle("unknown", part(device, point, "position") === null);
  }];
}

function valueRow(first, isBrief) {
  const [detail, showDetail] = isBrief ? [] : ({ button: eventAge, cover: position }[first.role] ?? trend)();
  const element = h("div", { className: "number" }, h("span", { className: "label" }), detail, h("span", { className: "value" }));
  return [element, (point, device) => {
    element.classList.toggle("invalid", point.value === null);
    write(element, ".label", point.title);
    write(element, ".value", valueText(point, device));
    showDetail?.(point, device);
  }];
}

function lamp(isBrief) {
  const element = h("span", { role: "img" }, h("i"), h("span", { className: "label" }), h("small", { className: "role" }));
  return [element, (point) => {
    const state = point.value === null ? "unknown" : point.value ? "on" : "off";
    element.className = `lamp ${point.kind} ${state}${point.alarm ? " alarm" : ""}`;
    element.title = `${point.title}: ${state}`;
    element.setAttribute("aria-label", element.title);
    write(element, ".label", isBrief && !point.named ? "" : point.title);
    write(element, ".role", isBrief ? "" : point.role ?? "");
  }];
}

// The points of a device for which `isWanted` holds: rows for the numbers, and lamps for the inputs and outputs.
export function pointGroup(first, isWanted, isBrief = false) {
  const [numbers, lamps] = [h("div", { className: "numbers" }), h("div", { className: "lamps" })];
  const updates = first.points.flatMap((point, index) => {
    if (point.role === "position" || !isWanted(point)) return []; // a cover shows its own position
    const isLamp = point.kind !== "number" && point.role !== "button" && point.role !== "cover";
    const [element, update] = isLamp ? lamp(isBrief) : valueRow(point, isBrief);
    element.dataset.point = `${first.name}/${point.name}`;
    (isLamp ? lamps : numbers).append(element);
    return [(device) => update(device.points[index], device)];
  });
  const update = (device) => {
    for (const each of updates) each(device);
  };
  return { element: h("div", { className: "points" }, numbers, lamps), update, isEmpty: !updates.length };
}

// Changes only with the configuration, which is when a group must be built anew.
export const shapeOf = (device) => [device.bus, device.name, device.points.map((p) => [p.name, p.kind, p.role, p.secondary])];
