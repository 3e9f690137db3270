// One folded group of settings. It is read from the module when it is opened.

import { get, path } from "../../lib/api.js";
import { field, h, outcomeLine, prose, select, tell } from "../../lib/dom.js";

function range({ min, max }) {
  if (min && max) return `From ${min} to ${max}.`;
  return min ? `At least ${min}.` : max ? `At most ${max}.` : "";
}

function hint(setting) {
  const sentences = [
    setting.description?.replace(/([^.])$/, "$1."),
    setting.is_writable ? range(setting) : "Read-only.",
    !setting.is_readable && "The module cannot show it.",
  ];
  const text = sentences.filter(Boolean).join(" ");
  return text && prose(text);
}

function control(setting) {
  const value = setting.value ?? "";
  const properties = { name: setting.name, value, disabled: !setting.is_writable };
  // The module may hold a code that has no name. It must not look like the first choice.
  if (setting.choices) {
    const choices = setting.choices.map((choice) => [choice, setting.labels[choice]]);
    return select(setting.choices.includes(value) ? choices : [[value, value && `Code ${value}`], ...choices], properties);
  }
  const isPositive = setting.min && !setting.min.startsWith("-"); // a phone's number pad has no minus
  return h("input", { ...properties, type: "text", autocomplete: "off", inputMode: isPositive ? "decimal" : "text" });
}

export function settingsGroup(device, { key, title }, onChange) {
  const [outcome, body, count] = [outcomeLine(), h("div"), h("small")];
  const element = h("details", { className: "panel" }, h("summary", {}, title, " ", count), outcome, body);
  let entries = [];
  let turn = 0;

  const isChanged = ({ setting, input }) => input.value.trim() !== (setting.value ?? "");
  const changes = () => entries.filter(isChanged).map(({ setting, input }) => [setting.name, input.value.trim()]);

  function mark() {
    for (const entry of entries) entry.input.classList.toggle("changed", isChanged(entry));
    count.textContent = changes().length ? `${changes().length} changed` : "";
    onChange();
  }

  function fields(isInTable) {
    const labelled = entries.filter(({ setting }) => setting.is_in_table === isInTable).map(({ setting, input }) =>
      field(setting.unit ? `${setting.title} (${setting.unit})` : setting.title, input, hint(setting)));
    return labelled.length > 0 && h("div", { className: "fields" }, labelled);
  }

  // The focus and what the user has typed stay, except for the settings that are `settled`.
  async function read(settled = []) {
    const own = ++turn;
    tell(outcome, "Reading the module…", "busy");
    try {
      const settings = await get(path`devices/${device}/settings/groups/${key}`);
      if (own !== turn) return;
      const typed = new Map(changes().filter(([name]) => !settled.includes(name)));
      entries = settings.map((setting) => ({ setting, input: control(setting) }));
      for (const { setting, input } of entries) input.value = typed.get(setting.name) ?? input.value;
      const [table, open] = [fields(true), Boolean(body.querySelector("details")?.open)];
      const focused = body.contains(document.activeElement) && document.activeElement.name;
      body.replaceChildren(h("div", {}, fields(false), table && h("details", { open }, h("summary", {}, "Table"), table)));
      entries.find(({ setting }) => setting.name === focused)?.input.focus({ preventScroll: true });
      tell(outcome, "");
      mark();
    } catch (error) {
      if (own === turn) tell(outcome, error.message, "bad");
    }
  }

  element.addEventListener("toggle", () => element.open && read());
  element.addEventListener("input", mark);
  element.addEventListener("change", mark);
  return { element, changes, refresh: (settled) => (entries.length || element.open ? read(settled) : null) };
}
