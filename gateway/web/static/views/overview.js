// Every bus and module, with its present values.

import { badge, write } from "../lib/dom.js";

const TREND_SAMPLES = 90;

const trends = new Map();
let layout = "";
let updates = [];

const clone = (id) => document.getElementById(id).content.firstElementChild.cloneNode(true);

function ago(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s ago`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;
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

function showNumber(row, point, key) {
  const isNumber = typeof point.value === "number";
  const samples = [...(trends.get(key) ?? []), isNumber ? point.value : null].slice(-TREND_SAMPLES);
  trends.set(key, samples);
  row.querySelector("path").setAttribute("d", trendPath(samples));
  row.classList.toggle("invalid", point.value === null);
  const cause = point.status && point.status !== "ok" ? String(point.status).replaceAll("_", " ") : "unknown";
  const digits = isNumber && point.decimals !== null ? point.value.toFixed(point.decimals) : point.text;
  write(row, ".label", point.title);
  write(row, ".value", point.value === null ? cause : `${digits} ${point.unit ?? ""}`.trim());
}

function showLamp(lamp, point) {
  const state = point.value === null ? "unknown" : point.value ? "on" : "off";
  lamp.className = `lamp ${point.kind} ${state}${point.alarm ? " alarm" : ""}`;
  lamp.title = `${point.title}: ${state}`;
  lamp.setAttribute("aria-label", lamp.title);
  write(lamp, ".label", point.named || point.alarm ? point.title : point.name);
  write(lamp, ".role", point.role ?? "");
}

function showButton(row, point) {
  row.classList.toggle("invalid", point.value === null);
  write(row, ".label", point.title);
  write(row, ".age", point.event ? ago(point.event.age) : "");
  write(row, ".value", point.value === null ? "unknown" : point.event?.type ?? (point.value ? "held" : "no press yet"));
}

function showCover(row, point, _key, device) {
  const position = device.points.find((other) => other.name === `${point.name}_position`)?.value ?? null;
  const meter = row.querySelector("meter");
  meter.value = position ?? 0;
  meter.classList.toggle("unknown", position === null);
  write(row, ".label", point.title);
  const tilt = device.points.find((other) => other.role === "position" && other.name === `${point.name}_tilt`)?.value ?? null;
  const parts = [point.text, position === null ? "position unknown" : `${position} %`, tilt !== null && `slats ${tilt} %`];
  write(row, ".value", parts.filter(Boolean).join(", "));
}

const VIEWS = { number: showNumber, lamp: showLamp, button: showButton, cover: showCover };

function viewOf(point) {
  if (point.role === "button" || point.role === "cover") return point.role;
  return point.kind === "number" ? "number" : "lamp";
}

function showModule(card, device) {
  const alarms = device.points.filter((point) => point.alarm && point.value).map((point) => point.title);
  const health = [];
  if (device.online && device.keep_alive_margin !== null) {
    health.push(`Keep-alive margin ${device.keep_alive_margin.toFixed(1)} s.`);
  } else if (device.online) {
    health.push("No watchdog.");
  }
  health.push(device.last_error ? `Last error ${ago(device.last_error_age)}: ${device.last_error}.` : "No errors.");
  card.classList.toggle("offline", !device.online);
  write(card, "h3", device.title);
  badge(card, ".badge", device.online ? "online" : "offline", device.online);
  write(card, ".about", `${device.model}, address ${device.address}`);
  write(card, ".trouble", device.online ? alarms.join(", ") : device.trouble ?? "not contacted yet");
  write(card, ".health", health.join(" "));
}

function showBus(section, bus) {
  const errors = Object.entries(bus.errors).map(([kind, count]) => `${count} ${kind}`);
  write(section, "h2", bus.name);
  write(section, ".port", `${bus.port}, ${bus.line}`);
  section.querySelector("meter").value = bus.load;
  write(section, ".load span", `${Math.round(100 * bus.load)} % load`);
  write(section, ".errors", `${bus.requests} requests, ${errors.length ? `failed: ${errors.join(", ")}` : "no errors"}`);
}

function buildModule(device, deviceIndex) {
  const card = clone("module");
  updates.push((status) => showModule(card, status.devices[deviceIndex]));
  card.dataset.device = device.name;
  card.querySelector(".secondary").hidden = !device.points.some((point) => point.secondary);
  device.points.forEach((point, index) => {
    if (point.role === "position") return; // its cover shows it
    const view = viewOf(point);
    const element = clone(view);
    const key = `${device.name}/${point.name}`;
    element.dataset.point = key;
    card.querySelector(`${point.secondary ? ".secondary" : ".primary"} ${view === "lamp" ? ".lamps" : ".numbers"}`).append(element);
    updates.push((status) => {
      const latest = status.devices[deviceIndex];
      VIEWS[view](element, latest.points[index], key, latest);
    });
  });
  return card;
}

// The elements are rebuilt only when the configuration changes, so what the reader has opened stays open.
function build(first) {
  updates = [];
  document.getElementById("buses").replaceChildren(...first.buses.map((bus, busIndex) => {
    const section = clone("bus");
    updates.push((status) => showBus(section, status.buses[busIndex]));
    first.devices.forEach((device, index) => {
      if (device.bus === bus.name) section.querySelector(".modules").append(buildModule(device, index));
    });
    return section;
  }));
}

export function showOverview(status) {
  const shapeOf = (device) => [device.bus, device.name, device.points.map((p) => [p.name, p.kind, p.role, p.secondary])];
  const shape = JSON.stringify([status.buses.map((bus) => bus.name), status.devices.map(shapeOf)]);
  if (shape !== layout) build(status);
  layout = shape;
  for (const update of updates) update(status);
}
