import { post } from "../lib/api.js";
import { action, field, h, outcomeLine } from "../lib/dom.js";

export function show(root, { askSession }) {
  const password = h("input", { type: "password", name: "password", required: true, autocomplete: "current-password" });
  const outcome = outcomeLine();
  const onsubmit = action(outcome, async () => {
    await post("login", { password: password.value });
    if (location.hash === "#/login") history.replaceState(null, "", "#/");
    await askSession();
  });
  root.append(h("form", { className: "panel", onsubmit },
    field("Password", password, "It is http.password in the configuration, or stands in its password_file."),
    h("div", { className: "actions" }, h("button", { className: "main" }, "Log in")),
    outcome));
  password.focus();
}
