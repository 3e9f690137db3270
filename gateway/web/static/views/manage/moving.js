// Moves a configured device: in the configuration alone, or the module first.

import { post } from "../../lib/api.js";
import { loadConfig, reviewAndSave, valueAt } from "../../lib/changes.js";
import { h } from "../../lib/dom.js";
import { statusOf } from "../../lib/live.js";
import { markChanged } from "../../lib/unsaved.js";
import { awaitRestart, check, placeInWords, saveUntilDone, writableConfig, write } from "../commission/steps.js";

// The choice between changing the module and only telling the gateway where it is. Each way is [label, hint].
export function wayChoice(changeIt, itIsThere) {
  const radio = () => h("input", { type: "radio", name: "way", required: true });
  const change = radio(), there = radio();
  const choice = (input, [label, hint]) => h("label", { className: "choice" }, input, h("span", {}, label), h("small", {}, hint));
  return {
    element: h("div", { role: "radiogroup", "aria-label": "What should change" }, choice(change, changeIt), choice(there, itIsThere)),
    changesModules: () => change.checked,
    allowChange(isAllowed) {
      change.disabled = !isAllowed;
      if (!isAllowed) there.checked = true;
    },
  };
}

async function placeEdits(config, device, bus, place) {
  const edits = await post("line/device-edits", { device, bus, place });
  const from = ["buses", statusOf(device).bus, "devices", device];
  if (from[1] === bus) return edits;
  const section = { ...valueAt(config, from), ...Object.fromEntries(edits.map(({ path, value }) => [path.at(-1), value])) };
  return [{ path: from, value: null }, { path: ["buses", bus, "devices", device], value: section }];
}

// Resolves to whether the configuration has the device there.
export async function savePlace(device, bus, place) {
  const config = await loadConfig();
  const edits = await placeEdits(config, device, bus, place);
  return !edits.length || reviewAndSave(`Use ${statusOf(device).title} with ${placeInWords(place)}`, config, edits);
}

export async function savePort(bus, to) {
  const config = await loadConfig();
  return reviewAndSave(`Move bus ${bus} to ${to.port}`, config, await post("line/port-edits", { bus, to }));
}

// For a device that a scan has recognised: `target` is where the scan ran.
export const useFinding = ({ name, bus }, target, place) => (target.bus ? savePlace(name, target.bus, place) : savePort(bus, target));

// Throws if the module or the configuration could not take the place. Resolves to whether the user still wants it.
export async function mayMove(bus, device, place) {
  const config = await writableConfig();
  if (!await check({ bus, device, new: place })) return false;
  await post("config/preview", { version: config.version, edits: await placeEdits(config, device, bus, place) });
  return true;
}

// Gives the module the place, and saves that. Resolves to false if the user has backed out before it confirmed the change.
export async function moveModule(guide, bus, { name, title, jumper }, place, backOut = "Cancel") {
  const move = { bus, device: name, new: place };
  const instruction = jumper ? `Switch ${title} off, fit its jumper ${jumper}, and switch it on. If you do not go on, undo that.`
    : `${title} will restart.`;
  const effect = "Its outputs take their power-on states. Until the change is saved, the gateway cannot switch them, "
    + "and the module may enter its safe mode.";
  const goOn = () => write(move, jumper).then(() => true);
  if (!await guide.step(`Give ${title} ${placeInWords(place)}`, [instruction, effect], ["Change the module", goOn], [backOut, () => false])) {
    return false;
  }
  markChanged(guide.element);
  await awaitRestart(guide, move, jumper);
  await saveUntilDone(guide, move, () => savePlace(name, bus, place));
  return true;
}
