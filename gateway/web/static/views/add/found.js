// What the scan has found. A row stays as it is while others arrive, so the user can already type in it.

import { post } from "../../lib/api.js";
import { action, field, h, outcomeLine, select } from "../../lib/dom.js";
import { addDevices, nameFields } from "./naming.js";

const SET_LINE = "with the command rio-gateway set-line";

function titleOf({ model, garbled, place }) {
  return `${model ?? (garbled ? "Probable address collision" : "Unknown Modbus device")} at address ${place.address}`;
}

function obstacle(finding) {
  if (finding.configured_as) return `It is already configured as ${finding.configured_as}.`;
  if (finding.garbled) {
    return `Every reply was garbled. Connect those modules one at a time, and give each its own address ${SET_LINE}.`;
  }
  if (finding.address_taken_by) {
    return `${finding.address_taken_by} has this address too. Give one of the two a free address ${SET_LINE}.`;
  }
  return finding.choices.length ? null : "No known model fits it. If you know its model, add it by hand below.";
}

function row(finding) {
  const title = titleOf(finding), { place, choices } = finding;
  const about = h("small", {}, finding.firmware ? `${finding.line}, firmware ${finding.firmware}` : finding.line);
  const why = obstacle(finding);
  if (why) return { element: h("div", { className: "found" }, h("strong", {}, title), " ", about, h("p", {}, why)) };

  const names = nameFields(`Address ${place.address}`);
  const propose = () => names.propose(choices[model.selectedIndex].family, place.address);
  const model = select(choices.map((choice) => choice.model), { onchange: propose });
  const guess = `It may be ${choices.map((choice) => choice.model).join(" or ")}. That is a guess from its readings, `
    + "so check its label before you tick it.";
  const fields = h("fieldset", { className: "fields" }, finding.model ? null : field("Model", model), names.elements);
  const showFields = () => Object.assign(fields, { hidden: !tick.checked, disabled: !tick.checked });
  const tick = h("input", { type: "checkbox", checked: Boolean(finding.model), onchange: showFields });
  propose();
  showFields();
  return {
    element: h("div", { className: "found" },
      h("label", { className: "choice" }, tick, h("span", {}, title), about), finding.model ? null : h("p", {}, guess), fields),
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
      return [id, before.get(id) ?? row(finding)];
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
