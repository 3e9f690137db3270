// What adding from a scan and adding by hand share: a device's two names, and saving.

import { post } from "../../lib/api.js";
import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { field, h } from "../../lib/dom.js";
import { latestStatus } from "../../lib/live.js";

function freeKey(wanted) {
  const taken = new Set(latestStatus().devices.map((device) => device.name.toLowerCase()));
  let key = wanted;
  for (let number = 2; taken.has(key.toLowerCase()); number++) key = `${wanted}_${number}`;
  return key;
}

// `whose` tells the fields of one device from those of the next, for a screen reader.
export function nameFields(whose) {
  let proposal = "";
  const key = h("input", { required: true, autocapitalize: "none", spellcheck: false, "aria-label": `${whose}: Name in topics` });
  const name = h("input", { "aria-label": `${whose}: Shown name` });
  return {
    elements: [
      field("Name in topics", key, "Use letters, digits, _ and -. Choose one that can stay."),
      field("Shown name", name, "Home Assistant and this page show it. It is optional."),
    ],
    propose(family, address) {
      if (key.value === proposal) key.value = proposal = freeKey(`${family}_${address}`);
    },
    clear() {
      key.value = name.value = proposal = "";
    },
    values: () => ({ key: key.value.trim(), name: name.value }),
  };
}

// Resolves to whether the devices were saved.
export async function addDevices(target, devices) {
  const config = await loadConfig(); // first, so that a change by hand after it is noticed
  const edits = await post("additions", { ...target, devices });
  return reviewAndSave(devices.length === 1 ? `Add ${devices[0].key}` : `Add ${devices.length} devices`, config, edits);
}
