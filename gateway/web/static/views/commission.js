// Gives modules that are out of the box an address each, and adds them one after another.

import { get, path, post } from "../lib/api.js";
import { field, h, select } from "../lib/dom.js";
import { latestStatus } from "../lib/live.js";
import { markChanged } from "../lib/unsaved.js";
import { linkTo } from "../pages.js";
import { addDevices, nameFields } from "./add/naming.js";
import { portPanel } from "./add/port.js";
import { guidePanel } from "./commission/guide.js";
import { awaitRestart, byHand, check, findNew, requireAnswer, saveUntilDone, wantedInWords, writableConfig, write } from "./commission/steps.js";

const CONNECT = "New modules all start at the same address. Connect just one of them, and switch it on. "
  + "Modules that have their own address can stay connected.";

// A new module would talk over such a device, or be taken for it.
async function atFactoryAddress() {
  const buses = await Promise.all(latestStatus().buses.map(({ name }) => get(path`buses/${name}/line`)));
  return buses.flatMap((bus) => bus.devices).filter(({ place, factory }) => place.address === factory.address && place.baud === factory.baud);
}

const caution = ({ name, title, place }) => h("p", { className: "caution" },
  `${title} has address ${place.address}, where new modules start. Before you connect one to its bus, `,
  h("a", { href: linkTo("manage", name) }, `give ${title} another address`), ".");

// The proposal for a module that has been found, which the user may change.
function proposalFields({ found, choices, is_network }) {
  const names = nameFields("New module"), instruction = h("p");
  const current = () => choices[model.selectedIndex];
  const place = () => ({ ...current().new, address: address.valueAsNumber, baud: baud.valueAsNumber });
  const address = h("input", { type: "number", min: 1, max: 255, required: true, oninput: follow });
  const baud = h("input", { type: "number", min: 300, required: true, oninput: follow });
  const model = select(choices.map((choice) => choice.model), { onchange: propose });

  function follow() {
    const choice = current(), keepsLine = is_network && !choice.jumper;
    names.propose(choice.family, address.value);
    instruction.textContent = choice.can_set ? `It will get ${wantedInWords(place(), keepsLine)}.` : byHand(choice.model, place(), keepsLine);
  }

  function propose() {
    ({ address: address.value, baud: baud.value } = current().new);
    follow();
  }

  propose();
  const guess = field("Model", model, "This is a guess from its readings, so check its label.");
  const line = h("details", {}, h("summary", {}, "Address and baud rate"),
    h("div", { className: "fields" }, field("Address", address), is_network ? null : field("Baud rate", baud)));
  return {
    elements: [found.model ? null : guess, instruction, h("div", { className: "fields" }, names.elements), line],
    values: () => ({ choice: current(), place: place(), names: names.values() }),
  };
}

// Resolves to the device that was added, or to null.
async function bringIn(guide, target, answer) {
  const fields = proposalFields(answer);
  const { even_if_radio, ...port } = target;

  async function giveAddress() {
    const { choice, place, names } = fields.values();
    const move = { ...target, model: choice.model, new: place }, device = { ...place, model: choice.model, ...names };
    await post("additions", { ...port, devices: [device] }); // refuses a bad name before the module is changed
    if (!await check(move)) return undefined;
    await (choice.can_set ? write(move, choice.jumper) : requireAnswer(move));
    return { choice, move, device };
  }

  const label = answer.choices.every((choice) => choice.can_set) ? "Set the address" : "Continue";
  const given = await guide.step(`Found: ${answer.found.model ?? "a device that cannot name itself"}`, fields.elements,
    [label, giveAddress], ["Back", () => null]);
  if (!given) return null;
  const { choice, move, device } = given;
  markChanged(guide.element);
  if (choice.can_set) await awaitRestart(guide, move, choice.jumper);
  await saveUntilDone(guide, move, () => addDevices(port, [device]));
  return device;
}

const addedLine = ({ key, name, model, address }) =>
  h("li", {}, h("a", { href: linkTo("points", key) }, name || key), h("small", {}, `${model} at address ${address}`));

export async function show(root, { signal }) {
  const [port, inTheWay] = await Promise.all([portPanel(), atFactoryAddress()]);
  const guide = guidePanel(), added = h("ul", { className: "links" });
  const finished = h("section", { className: "panel", hidden: true }, h("h3", {}, "Added"), added,
    h("p", {}, "Choose one to say what is wired to it, or ", h("a", { href: linkTo("broker") }, "set up the broker"), "."));
  root.append(...inTheWay.map(caution), port.element, guide.element, finished);

  async function find() {
    await writableConfig();
    const target = await port.toProbe();
    return target ? { target, answer: await findNew(target) } : undefined;
  }

  while (!signal.aborted) {
    const title = finished.hidden ? "Connect one new module" : "Connect the next module";
    const { target, answer } = await guide.step(title, [CONNECT], ["Find it", find]);
    port.element.hidden = true;
    const device = await bringIn(guide, target, answer);
    if (device) added.append(addedLine(device));
    finished.hidden = !added.children.length;
    port.element.hidden = !finished.hidden;
  }
}
