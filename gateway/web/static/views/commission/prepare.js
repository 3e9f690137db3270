// Gives a fresh module the place of a configured device, for a replacement. It changes no configuration.

import { get, path } from "../../lib/api.js";
import { guidePanel } from "./guide.js";
import { awaitRestart, byHand, check, findNew, requireAnswer, write } from "./steps.js";

async function lead(guide, { bus, model, address }) {
  const { devices, is_network } = await get(path`buses/${bus}/line`);
  const { place, can_set, jumper } = devices.find((device) => device.place.address === address);
  const search = { bus, model, replaces: address }, move = { ...search, new: place };
  const title = "Connect the new module";
  if (!can_set) {
    await guide.step(title, [byHand(model, place, is_network), "Then connect it."], ["Continue", () => requireAnswer(move)]);
    return;
  }
  async function findAndWrite() {
    await findNew(search);
    if (!await check(move)) return undefined;
    await write(move, jumper);
    return "written";
  }
  const fitted = jumper ? ` with its jumper ${jumper} fitted, as it comes from the factory,` : "";
  const done = await guide.step(title, [`Connect the new ${model} in place of the old one,${fitted} and switch it on.`],
    [`Give it address ${address}`, findAndWrite], ["It has that address already", () => requireAnswer(move)]);
  if (done === "written") await awaitRestart(guide, move, jumper);
}

// `address` is that of the configured device. `done` resolves once a module of `model` answers in its place, unless
// `signal` has been aborted. The element shows every error itself.
export function prepareModule({ bus, model, address, signal }) {
  const guide = guidePanel();
  const done = new Promise((resolve) => {
    lead(guide, { bus, model, address }).then(() => {
      guide.say("The new module answers", `It has address ${address}.`);
      if (!signal?.aborted) resolve();
    }, (error) => guide.say("That did not work", error.message));
  });
  return { element: guide.element, done };
}
