// What the scan has found. A row stays as it is while others arrive, so the user can already type in it.

import { post } from "../../lib/api.js";
import { action, field, h, outcomeLine, select } from "../../lib/dom.js";
import { linkTo } from "../../pages.js";
import { placeInWords } from "../commission/steps.js";
import { unlessReplaced } from "../manage/finding.js";
import { useFinding } from "../manage/moving.js";
import { addDevices, nameFields } from "./naming.js";

const guideLink = () => h("a", { href: linkTo("commission") }, "New modules");

function titleOf({ model, garbled, place }) {
  return `${model ?? (garbled ? "Probable address collision" : "Unknown Modbus device")} at address ${place.address}`;
}

function obstacle(finding) {
  if (finding.configured_as) return `It is already configured as ${finding.configured_as}.`;
  if (finding.garbled) {
    return ["Every reply was garbled. Connect those modules one at a time, and give each its own address under ", guideLink(), "."];
  }
  if (finding.address_taken_by) {
    return [`${finding.address_taken_by} has this address too. Give a configured device another on its tab Manage, `
      + "and a new one under ", guideLink(), "."];
  }
  return finding.choices.length ? null : "No known model fits it. If you know its model, add it by hand below.";
}

// The offer to take the module for a configured device that is silent.
function movedOffer(device, { place }, target, changed) {
  const outcome = outcomeLine();
  const [text, label] = !target.bus ? [`${device.title} is silent, and may be this module.`, `Use this port for bus ${device.bus}`]
    : device.has_its_address ? [`${device.title} now answers with ${placeInWords(place)}. Use that?`, `Use that for ${device.title}`]
      : [`${device.title} is silent, and may be this module.`, `This is ${device.title}`];
  const onclick = action(outcome, async () => {
    if (target.port) await post("scan/stop"); // the bus will need the port
    if (await useFinding(device, target, place)) await changed();
  });
  return h("div", {}, h("p", {}, text), device.has_its_address && unlessReplaced(device.name),
    h("button", { type: "button", onclick }, label), outcome);
}

function row(finding, target, changed) {
  const title = titleOf(finding), { place, choices } = finding;
  const about = h("small", {}, finding.firmware ? `${finding.line}, firmware ${finding.firmware}` : finding.line);
  const offers = finding.moved.map((device) => movedOffer(device, finding, target, changed));
  if (finding.moved.some((device) => device.has_its_address)) {
    return { element: h("div", { className: "found" }, h("strong", {}, title), " ", about, offers) };
  }
  const why = obstacle(finding);
  if (why) return { element: h("div", { className: "found" }, h("strong", {}, title), " ", about, h("p", {}, why), offers) };

  const names = nameFields(`Address ${place.address}`);
  const propose = () => names.propose(choices[model.selectedIndex].family, place.address);
  const model = select(choices.map((choice) => choice.model), { onchange: propose });
  const guess = `It may be ${choices.map((choice) => choice.model).join(" or ")}. That is a guess from its readings, `
    + "so check its label before you tick it.";
  const fields = h("fieldset", { className: "fields" }, finding.model ? null : field("Model", model), names.elements);
  const showFields = () => Object.assign(fields, { hidden: !tick.checked, disabled: !tick.checked });
  const tick = h("input", { type: "checkbox", checked: Boolean(finding.model) && !offers.length, onchange: showFields });
  propose();
  showFields();
  return {
    element: h("div", { className: "found" },
      h("label", { className: "choice" }, tick, h("span", {}, title), about), finding.model ? null : h("p", {}, guess), offers, fields),
    device: () => tick.checked && { ...place, model: model.value, ...names.values() },
  };
}

export function foundPanel(changed) {
  let rows = new Map(), target;
  const list = h("div"), outcome = outcomeLine();
  const actions = h("div", { className: "actions" }, h("button", { className: "main" }, "Add the ticked devices"));
  const onsubmit = action(outcome, async () => {
    const devices = [...rows.values()].map((each) => each.device?.()).filter(Boolean);
    if (!devices.length) throw new Error("Tick at least one device.");
    if (target.port) await post("scan/stop"); // the new bus will need the port
    if (await addDevices(target, devices)) await changed(devices);
  });
  const element = h("form", { className: "panel", hidden: true, onsubmit }, h("h3", {}, "Found"), list, actions, outcome);

  function show(scan) {
    const before = rows;
    target = scan?.target;
    rows = new Map((scan?.findings ?? []).map((finding) => {
      const id = JSON.stringify([scan.port, finding]);
      return [id, before.get(id) ?? row(finding, target, changed)];
    }));
    for (const [id, old] of before) if (!rows.has(id)) old.element.remove();
    [...rows.values()].forEach((each, index) => {
      if (!each.element.parentNode) list.insertBefore(each.element, list.children[index] ?? null);
    });
    element.hidden = !rows.size;
    actions.hidden = ![...rows.values()].some((each) => each.device);
  }

  return { element, show };
}
