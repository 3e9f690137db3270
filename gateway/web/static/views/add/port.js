// The choice of the port, for a scan, a new device or a bus that moves.

import { get } from "../../lib/api.js";
import { confirm } from "../../lib/confirm.js";
import { field, h } from "../../lib/dom.js";

const RADIO = "By its name this is a Zigbee or Z-Wave stick. A scan could upset it.";
const TWIN = "It has a twin, so it is named by its USB socket. Keep it in that socket.";
const OTHER = "another";

function busHint({ port, is_ambiguous, adapter }) {
  if (!is_ambiguous) return port;
  return adapter ? `${port} fits several adapters. This bus stays with ${adapter}.`
    : `${port} may be another adapter than this bus had, so it is not opened.`;
}

const choicesIn = ({ buses, adapters }) => [
  ...buses.map((each) =>
    ({ value: `bus ${each.bus}`, text: `Bus ${each.bus}`, hint: busHint(each), port: each.port, target: { bus: each.bus } })),
  ...adapters.map(({ port, is_radio, has_twin }) =>
    ({ value: port, text: port, hint: is_radio ? RADIO : has_twin && TWIN, target: { port }, isRadio: is_radio })),
  { value: OTHER, text: "Another port", hint: "A converter on the network, or a built-in serial port." },
];

// Where there is a choice between adapters, the user makes it.
function obviousChoice(choices) {
  const candidates = choices.filter((choice) => choice.target && !choice.isRadio);
  if (choices.length === 1) return OTHER;
  return candidates.length === 1 ? candidates[0].value : null;
}

// With `isForBus`, the choice is to be saved, and the buses are not among those offered.
export async function portPanel({ isForBus = false } = {}) {
  let choices = [], defaults;
  const list = h("div");
  const none = h("p", {}, "No free USB adapter was found. Plug one in and look again, or type the port.");
  const typed = h("input", { autocapitalize: "none", spellcheck: false });
  const typedField = field("Port", typed,
    "For example tcp://192.168.1.50:502 (Modbus TCP), socket://192.168.1.50:4001 (transparent) or /dev/serial0.");
  const echo = h("input", { type: "checkbox" });
  const echoField = h("label", { className: "choice" }, echo, h("span", {}, "The adapter hears its own transmission"),
    h("small", {}, "Few do. Try this if a scan finds nothing, or only garbled replies."));
  const element = h("fieldset", { className: "panel port-choice", onchange: showFields },
    h("legend", {}, h("h3", {}, "Choose the adapter")), none, list, typedField, echoField,
    h("div", { className: "actions" }, h("button", { type: "button", onclick: refresh }, "Look again")));
  element.toggleAttribute("data-transient", !isForBus);
  const current = () => choices.find((choice) => choice.value === list.querySelector(":checked")?.value);

  function showFields() {
    typedField.hidden = current()?.value !== OTHER;
    echoField.hidden = !current() || Boolean(current().target?.bus);
  }

  async function refresh() {
    const ports = await get("ports");
    const before = current(), port = before?.target?.port ?? typed.value.trim();
    choices = choicesIn(isForBus ? { ...ports, buses: [] } : ports);
    defaults = ports.defaults;
    const kept = choices.find((choice) => choice.target?.bus && choice.port === port)
      ?? choices.find((choice) => choice.value === before?.value && (choice.target || port));
    const selected = kept?.value ?? obviousChoice(choices);
    list.replaceChildren(...choices.map(({ value, text, hint, isRadio }) => h("label", { className: "choice" },
      h("input", { type: "radio", name: "port", value, checked: value === selected }),
      h("span", {}, text),
      hint ? h("small", { className: isRadio ? "warning" : "" }, hint) : null)));
    none.hidden = choices.length > 1;
    showFields();
  }

  function chosen() {
    const choice = current();
    if (!choice) throw new Error("Choose the adapter first.");
    if (choice.target?.bus) return choice;
    const port = choice.target?.port ?? typed.value.trim();
    if (!port) throw new Error("Type the port first.");
    return { ...choice, target: { port, echo: echo.checked } };
  }

  // Resolves to the chosen target, or to null if it is a radio stick and the user does not insist.
  async function toProbe() {
    const { target, isRadio } = chosen();
    if (!isRadio) return target;
    const risk = "By its name this is a Zigbee or Z-Wave stick. Modbus requests could upset it and its network.";
    return await confirm(target.port, "Use it anyway", risk) ? { ...target, even_if_radio: true } : null;
  }

  function choose(target) {
    const listed = choices.find((choice) => choice.target && choice.target.bus === target.bus && choice.target.port === target.port);
    for (const radio of list.querySelectorAll("input")) radio.checked = radio.value === (listed?.value ?? OTHER);
    if (!listed) typed.value = target.port ?? "";
    echo.checked = Boolean(target.echo);
    showFields();
  }

  await refresh();
  return { element, refresh, chosen, toProbe, choose, defaults };
}
