// The steps that new, replacing and configured modules share. A `move` is the body of the routes under line/.

import { post } from "../../lib/api.js";
import { loadConfig } from "../../lib/changes.js";
import { confirm } from "../../lib/confirm.js";
import { markSaved } from "../../lib/unsaved.js";

export const lineInWords = ({ baud, parity, stop_bits }) =>
  `${baud} baud${parity === "none" ? "" : `, ${parity} parity`}${Number(stop_bits) === 2 ? ", 2 stop bits" : ""}`;

export const placeInWords = (place) => `address ${place.address} and ${lineInWords(place)}`;

// Behind a converter, a module that answers has the right line, whatever the configuration says.
export const wantedInWords = (place, keepsLine) => (keepsLine ? `address ${place.address}` : placeInWords(place));

export const byHand = (model, place, keepsLine) => `The gateway cannot change the address of the ${model}. `
  + `Set it to ${wantedInWords(place, keepsLine)} with its own buttons or its maker's tool, and switch it off and on.`;

// A module must not be changed if the configuration cannot follow.
export async function writableConfig() {
  const config = await loadConfig();
  if (config.read_only) throw new Error(config.read_only);
  return config;
}

function whyNotFound({ found, in_the_way, note }, model) {
  if (found?.garbled) return `Several modules answer at address ${found.address} at once. Leave only one new module connected.`;
  if (found && model) return `The module at address ${found.address} is ${found.model ?? "of an unknown model"}, not ${model}.`;
  if (found) {
    return `A device of an unknown model answers at address ${found.address}. Give it a free address with its own buttons `
      + "or its maker's tool, and then add it by hand under Add devices.";
  }
  const blocked = in_the_way.map(({ title }) =>
    `${title} has an address at which new modules start. Give it another one first, on its tab Manage.`);
  const silence = "No new module answers. Check its power and the wires A and B. If it has a jumper for the factory settings, "
    + "fit that and switch it off and on. If it has been given an address already, scan for it under Add devices.";
  return [...blocked, silence, note ?? ""].join(" ").trim();
}

// Resolves to the answer of line/find, which then has at least one choice.
export async function findNew(search) {
  const answer = await post("line/find", search);
  if (!answer.choices.length) throw new Error(whyNotFound(answer, search.model));
  return answer;
}

// Resolves to whether the user still wants the move.
export async function check(move) {
  const { warnings } = await post("line/check", move);
  return !warnings.length || confirm("Use these settings?", "Use them", ...warnings.map((text) => `Warning: ${text}`));
}

async function askAboutJumper(jumper) {
  const doubt = `The module does not report ${jumper} as fitted. Some never do, but it may also be another module at that `
    + "address. Go on only if the jumper is fitted and no other module has the address.";
  if (!await confirm("Is the jumper fitted?", "It is fitted", doubt)) {
    throw new Error(`Nothing was changed. Fit ${jumper}, and switch the module off and on.`);
  }
}

// Resolves once the module has saved the place. After an error it is safe to call it again.
export async function write(move, jumper) {
  let { outcome } = await post("line/set", move);
  if (outcome === "jumper_not_reported") {
    await askAboutJumper(jumper);
    ({ outcome } = await post("line/set", { ...move, skip_jumper_check: true }));
  }
  if (outcome === "saved" || (!jumper && (await post("line/confirm", move)).answers)) return;
  throw new Error("The module did not confirm that it has saved the change. Leave it as it is, and try again.");
}

export async function requireAnswer(move) {
  if ((await post("line/confirm", move)).answers) return true;
  throw new Error("The module does not answer with its new settings yet.");
}

// Follows `write`, and resolves once the module answers at its new place.
export async function awaitRestart(guide, move, jumper) {
  const goOn = ["Continue", () => requireAnswer(move)];
  if (jumper) {
    return guide.step("Remove the jumper", [`Switch the module off, remove its jumper ${jumper}, and switch it on.`], goOn);
  }
  guide.say("One moment", "The module is restarting.");
  return requireAnswer(move).catch(() =>
    guide.step("Restart the module", ["It does not answer with its new settings yet. Switch it off and on."], goOn));
}

// Saves what a changed module needs in the configuration, and keeps offering that until it is done.
export async function saveUntilDone(guide, move, save) {
  const attempt = async () => (await save()) || undefined;
  const text = `The module answers at address ${move.new.address}. The gateway cannot use it until its new settings are saved.`;
  guide.say("The module answers", text);
  const failure = await attempt().then((isSaved) => (isSaved ? null : ""), (error) => error.message);
  if (failure !== null) await guide.step("Not saved yet", [text, failure].filter(Boolean), ["Review and save", attempt]);
  markSaved(guide.element);
}
