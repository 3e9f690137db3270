// What a backup holds, and the fields for what it cannot bring.

import { get } from "../../lib/api.js";
import { action, field, h, outcomeLine, select, warningLine } from "../../lib/dom.js";
import { counted } from "../../lib/words.js";

const OTHER = "another";

function portChoice(bus, ports) {
  const own = bus.is_here ? [[bus.port, bus.port]] : [["", "Choose…"]];
  const others = [...ports.adapters.filter((adapter) => !adapter.is_radio), ...ports.buses].map(({ port }) => port);
  const list = select([...own, ...others.filter((port) => port !== own[0][0]), [OTHER, "Another port"]], { required: true });
  const typed = h("input", { autocapitalize: "none", spellcheck: false });
  const typedField = field(`Port of bus ${bus.name}`, typed, "For example tcp://192.168.1.50:502 or /dev/serial0.");
  list.onchange = () => {
    typed.required = list.value === OTHER;
    typedField.hidden = !typed.required;
  };
  list.onchange();
  const absence = bus.port ? `It was on ${bus.port}, which cannot be used here.` : "Its port is not in the backup.";
  return {
    key: bus.key,
    element: h("div", {}, field(`Adapter of bus ${bus.name}`, list, !bus.is_here && absence), typedField),
    value: () => (list.value === OTHER ? typed.value.trim() : list.value),
  };
}

function question({ key, label, is_secret, is_optional, needed_for }) {
  const input = h("input", { type: is_secret ? "password" : "text", autocomplete: is_secret ? "new-password" : "off", required: !is_optional });
  const hint = is_optional ? "It is not in the backup. You can also set it later, under Broker." : "It is not in the backup.";
  return { key, neededFor: needed_for, input, element: field(label, input, hint), value: () => (input.disabled ? "" : input.value) };
}

function contentsOf({ created, devices, profiles }) {
  const totals = devices.reduce((sum, device) => sum + device.totals, 0);
  const modules = devices.filter((device) => device.settings).length;
  const remark = (device) => (device.unread ? `, without its settings, because ${device.unread}` : "");
  const day = new Date(created).toLocaleString([], { dateStyle: "long", timeStyle: "short" });
  return [
    h("p", {}, `It was made on ${day}. It holds ${counted(devices.length, "device")}, ${counted(totals, "total")}, `
      + `${counted(profiles.length, "own profile")} and the settings of ${counted(modules, "module")}.`),
    h("details", {}, h("summary", {}, "The devices and profiles"), h("ul", {},
      devices.map((device) => h("li", {}, `${device.title} (${device.model})${remark(device)}`)),
      profiles.map((model) => h("li", {}, `The profile ${model}`)))),
  ];
}

// `restore` gets the user's choices, as the gateway takes them.
export async function reviewForm(found, cancel, restore) {
  const ports = await get("ports");
  const buses = found.buses.map((bus) => portChoice(bus, ports));
  const questions = found.questions.map(question);
  const keepBroker = h("input", { type: "checkbox" }), server = h("input", { type: "checkbox" });
  const ticked = (box, text) => h("p", {}, h("label", {}, box, " ", text));
  const askedFor = (purpose) => questions.filter((each) => each.neededFor === purpose).map((each) => each.element);
  const outcome = outcomeLine();

  function showQuestions() {
    for (const { neededFor, input, element } of questions) {
      element.hidden = neededFor === "broker" ? keepBroker.checked : neededFor === "modbus_server" && !server.checked;
      input.disabled = element.hidden;
    }
  }

  const onsubmit = action(outcome, () => restore({
    answers: Object.fromEntries([...buses, ...questions].map((each) => [each.key, each.value()])),
    keep_broker: keepBroker.checked,
    modbus_server: server.checked,
  }));
  showQuestions();
  return h("form", { className: "panel", onsubmit, onchange: showQuestions },
    h("h3", {}, "Restore this backup?"),
    contentsOf(found),
    buses.map((bus) => bus.element),
    askedFor(null),
    h("p", {}, found.broker ? `The backup's broker is ${found.broker}.` : "This gateway keeps its present broker."),
    found.broker && ticked(keepBroker, "Keep the present broker"),
    askedFor("broker"),
    found.modbus_server && ticked(server, `Also turn on the Modbus TCP server on ${found.modbus_server}`),
    askedFor("modbus_server"),
    found.warnings.map(warningLine),
    h("div", { className: "actions" },
      h("button", { className: "main" }, "Restore"),
      h("button", { type: "button", onclick: cancel }, "Cancel")),
    outcome);
}
