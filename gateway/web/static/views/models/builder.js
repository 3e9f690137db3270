// Builds one model beside the values of its device, and saves it.

import { post } from "../../lib/api.js";
import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { confirm } from "../../lib/confirm.js";
import { action, download, field, h, outcomeLine, tell, tellIfNew, warningLine } from "../../lib/dom.js";
import { markChanged, mayDiscard } from "../../lib/unsaved.js";
import { nameFields } from "../add/naming.js";
import { devicePanel } from "./device.js";
import { neighbourPanel } from "./neighbours.js";
import { pastePanel } from "./paste.js";
import { BYTE_ORDERS, keyControls, modelRow } from "./row.js";

const CHECK_AFTER_MS = 300;
const LOSES_COMMENTS = "This change cannot be made in the model's file as it is written. The file is written anew, with all its keys but without its comments.";
const OVERWRITES = "The model has been changed since you opened it, in another tab or by hand. Saving takes that change back.";

const button = (text, onclick) => h("button", { type: "button", onclick }, text);

// The rows, which the gateway checks after each change. `revision` tells an answer for an earlier state.
function rowList(keys, classes, onChange) {
  const element = h("div"), problem = outcomeLine();
  let timer;
  const list = {
    element, problem, rows: [], revision: 0,
    draft: () => ({ keys, rows: list.rows.map((row) => row.sent()) }),
    set(entries) {
      list.rows = [];
      element.replaceChildren();
      return list.add(entries);
    },
    add(entries) {
      const added = entries.map((entry) => modelRow(entry, classes, list.changed, remove));
      list.rows.push(...added);
      element.append(...added.map((row) => row.element));
      list.changed();
      return added;
    },
    changed() {
      list.revision++;
      clearTimeout(timer);
      timer = setTimeout(() => list.check().catch((error) => tell(problem, error.message, "bad")), CHECK_AFTER_MS);
      onChange();
    },
    async check() {
      const { revision } = list;
      const checked = await post("model-draft/check", list.draft());
      if (revision !== list.revision) return;
      for (const [index, row] of list.rows.entries()) row.showCheck(checked.rows[index]);
      tellIfNew(problem, checked.problem ?? "", "bad");
    },
  };

  function remove(row) {
    list.rows.splice(list.rows.indexOf(row), 1);
    row.element.remove();
    markChanged(element);
    list.changed();
  }

  return list;
}

// The offer to add the device that has been read, unless the configuration has one at its address.
function deviceOffer(device, keys) {
  const names = nameFields("The device");
  const fields = h("fieldset", { className: "fields" }, names.elements);
  const wanted = h("input", { type: "checkbox", checked: true, onchange: refresh });
  const words = h("span");
  const element = h("div", {}, h("label", { className: "tick" }, wanted, words), fields);

  function refresh() {
    const place = device.place();
    element.hidden = !place || Boolean(device.holder());
    fields.disabled = fields.hidden = element.hidden || !wanted.checked;
    if (element.hidden) return;
    words.textContent = `Add the device at address ${place.address} on bus ${place.bus} too`;
    names.propose((keys.model ?? "device").replace(/\W/g, "_"), place.address);
  }

  return { element, refresh, chosen: () => (fields.disabled ? null : { ...device.place(), ...names.values() }) };
}

// `user` names a device that has the model already. `done` goes back to the list.
export function builder({ keys, rows, original, isNew, user, isOutdated }, { classes, readOnly, done, signal }) {
  let timesForgotten = 0; // an answer that is on its way may be that of another device
  const outcome = outcomeLine();
  const list = rowList(keys, classes, () => device.readSoon());
  const device = devicePanel(user, read, signal, () => {
    forgetValues();
    offer.refresh();
  });
  const offer = deviceOffer(device, keys);
  const neighbours = neighbourPanel(list, device);

  function forgetValues() {
    timesForgotten++;
    for (const row of list.rows) row.showValue("");
    neighbours.show(null);
  }

  async function read(place) {
    const [revision, forgotten] = [list.revision, timesForgotten];
    const answer = await post("model-draft/live", { ...list.draft(), ...place, with_neighbours: neighbours.element.open });
    if (revision !== list.revision || forgotten !== timesForgotten) return "";
    for (const [index, row] of list.rows.entries()) row.showValue(answer.values[index]);
    neighbours.show(answer);
    return answer.problem ?? "";
  }

  function addRows(entries) {
    markChanged(list.element);
    return list.add(entries);
  }

  async function written(newDevice) {
    await list.check();
    return post("model-draft/text", { ...list.draft(), original, is_new: isNew, device: newDevice });
  }

  async function save() {
    const config = await loadConfig(); // first, so that a change by hand after it is noticed
    const { text, edits, keeps_comments } = await written(offer.chosen());
    const title = `Save ${keys.model}`;
    if (text === original && !edits.length) return "Nothing has been changed.";
    const cautions = [!keeps_comments && LOSES_COMMENTS, await isOutdated() && OVERWRITES].filter(Boolean);
    if (cautions.length && !await confirm(title, "Go on", ...cautions)) return;
    if (await reviewAndSave(title, config, edits, { profiles: { [keys.model]: text } })) await done();
  }

  const own = keyControls(keys, offer.refresh);
  const shared = keyControls(keys, () => {
    forgetValues();
    list.changed();
  });
  const name = Object.assign(own.text("model"), { required: true, readOnly: !isNew, autocapitalize: "none" });
  const values = h("section", { className: "panel" }, h("h3", {}, "The values"),
    list.element, list.problem,
    h("div", { className: "actions" }, button("Add a row", () => addRows([{ name: "", keys: list.rows.at(-1)?.following() ?? {} }])[0].open())),
    field("Byte order of the model", shared.choice("byte_order", BYTE_ORDERS, "ABCD"), "Try another if values of several registers look wrong."),
    neighbours.element);
  const saving = h("form", { className: "panel", onsubmit: action(outcome, save) }, h("h3", {}, "Save the model"),
    h("div", { className: "fields" },
      field("Name of the model", name, isNew && "Use small letters, digits and dashes, as in acme-t100."),
      field("Description", own.text("description"), "It is optional.")),
    offer.element, readOnly ? warningLine(readOnly) : null,
    h("div", { className: "actions" },
      h("button", { className: "main", disabled: Boolean(readOnly) }, "Review and save"),
      button("Download", action(outcome, async () => download(`${keys.model}.yaml`, (await written(null)).text))),
      button("Cancel", action(outcome, async () => {
        if (await mayDiscard()) await done();
      }))),
    outcome);
  list.set(rows);
  offer.refresh();
  return [device.element, pastePanel(addRows, !rows.length), values, saving];
}
