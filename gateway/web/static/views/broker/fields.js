// The broker's settings as fields, and what has been typed into them as edits or as a test.

import { isLocked, valueAt } from "../../lib/changes.js";
import { field, h, select } from "../../lib/dom.js";

const PLACE = ["host", "port", "tls", "username"];
const LOGIN = [...PLACE, "password"];
const REASONS = {
  secret: "It is a secret, which the page never shows or changes.",
  variable: "It comes from a variable, which the page never shows or changes.",
  file: "It names a file, which the page never shows or changes.",
};
const PINNED = "The host, the port, TLS and the username are locked, because the stored login must not go "
  + "to another broker. To change them, edit the configuration file.";
const STORED = "A password is stored. Type one to replace it, and whenever you change the host, the port, TLS or the username.";
const FROM_HOME_ASSISTANT = "The gateway takes its broker and its login from Home Assistant, so there is nothing to enter.";

const isOn = (tls) => typeof tls === "object" || /^(true|yes|on|1)$/i.test(tls);

// For each key: its text, or why it is locked.
function readSettings(config) {
  const at = (...keys) => valueAt(config, ["mqtt", ...keys]) ?? "";
  const setting = (value) => (isLocked(value) ? { lock: REASONS[value.locked] } : { text: value });
  const tls = at("tls"), tlsFile = typeof tls === "object" && Object.values(tls).find(isLocked);
  const hasPassword = at("password").locked === "secret"; // one that the page can replace
  const settings = {
    ...Object.fromEntries(["host", "port", "username", "base_topic"].map((key) => [key, setting(at(key))])),
    password: setting(hasPassword ? "" : at("password") || at("password_file")),
    tls: isLocked(tls) ? setting(tls) : { ...setting(tlsFile || ""), text: isOn(tls) ? "on" : "" },
  };
  const isPinned = Boolean(settings.password.lock || settings.username.lock || at("tls", "cert_file"));
  return { settings, isPinned, hasPassword };
}

export function brokerFields(config, isApp) {
  const { settings, isPinned, hasPassword } = readSettings(config);
  const isFromHomeAssistant = isApp && settings.host.text === "";
  const controls = {};
  const plain = { autocapitalize: "none", spellcheck: false, autocomplete: "off" };

  function entry(key, label, hint, control) {
    const { text, lock } = settings[key];
    const isFixed = Boolean(lock) || (isPinned && PLACE.includes(key));
    controls[key] = Object.assign(text === undefined ? h("input", { placeholder: "Locked" }) : control, {
      value: text ?? "", disabled: isFixed,
    });
    return field(label, controls[key], lock ?? (isFixed ? "It is locked." : hint));
  }

  const login = h("div", { className: "fields" },
    entry("host", "Host", "The broker's name or address.", h("input", { ...plain, placeholder: isApp ? "" : "localhost" })),
    entry("port", "Port", "Left empty, it is 1883, or 8883 with TLS.", h("input", { ...plain, inputMode: "numeric" })),
    entry("tls", "TLS", null, select([["", "Off"], ["on", "On"]])),
    entry("username", "Username", "Leave it empty if the broker needs no login.", h("input", plain)),
    entry("password", "Password", hasPassword ? STORED : null,
      h("input", { type: "password", autocomplete: "new-password" })));
  const element = h("div", {},
    isFromHomeAssistant ? [h("p", {}, FROM_HOME_ASSISTANT), h("details", {}, h("summary", {}, "Use another broker"), login)] : login,
    isPinned ? h("p", {}, PINNED) : null,
    entry("base_topic", "Base topic", "Every topic starts with it. Gateways that share a broker need different ones.",
      h("input", { ...plain, placeholder: "rio" })));

  const typed = (key) => (key === "password" ? controls[key].value : controls[key].value.trim());
  const open = (keys) => keys.filter((key) => !controls[key].disabled);

  function changedKeys() {
    const keys = open(Object.keys(controls)).filter((key) => typed(key) !== settings[key].text);
    if (isFromHomeAssistant && !typed("host") && keys.some((key) => LOGIN.includes(key))) {
      throw new Error("Type the host of the other broker too.");
    }
    if (!hasPassword || typed("password") || !keys.some((key) => PLACE.includes(key))) return keys;
    if (!typed("username")) return [...keys, "password"]; // without a login, the stored password is removed
    controls.password.focus();
    throw new Error("Type the password again, because the stored one must not go to another broker.");
  }

  function edits() {
    const value = (key) => {
      if (!typed(key)) return null;
      if (key === "tls") return true;
      return key === "port" && /^\d+$/.test(typed(key)) ? Number(typed(key)) : typed(key);
    };
    return changedKeys().map((key) => ({ path: ["mqtt", key], value: value(key) }));
  }

  const isLoginChanged = () => changedKeys().some((key) => LOGIN.includes(key));
  const returnsToHomeAssistant = () => isApp && !controls.host.disabled && !typed("host");

  // A login that has not been touched is tested as it is in force, with its stored password.
  function trial() {
    const baseTopic = controls.base_topic.disabled ? null : typed("base_topic") || "rio";
    if (!isLoginChanged()) return { base_topic: baseTopic };
    if (isPinned) return { base_topic: baseTopic, password: typed("password") };
    if (returnsToHomeAssistant()) {
      throw new Error("Without a host, the broker comes from Home Assistant. Save first, and then test it.");
    }
    const tls = Boolean(typed("tls")), defaults = { host: "localhost", port: tls ? 8883 : 1883 };
    const value = (key) => (key === "tls" ? tls : typed(key) || (defaults[key] ?? null));
    return { base_topic: baseTopic, login: Object.fromEntries(open(LOGIN).map((key) => [key, value(key)])) };
  }

  return { element, edits, trial, hasNewLogin: () => isLoginChanged() && !returnsToHomeAssistant() };
}
