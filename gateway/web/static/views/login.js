import { get, post } from "../lib/api.js";
import { action, field, h, outcomeLine } from "../lib/dom.js";

export async function show(root, { askSession }) {
  const password = h("input", { type: "password", name: "password", required: true, autocomplete: "current-password" });
  const outcome = outcomeLine();
  const onsubmit = action(outcome, async () => {
    await post("login", { password: password.value });
    if (location.hash === "#/login") history.replaceState(null, "", "#/");
    await askSession();
  });
  const entry = field("Password", password);
  root.append(h("form", { className: "panel", onsubmit },
    entry,
    h("div", { className: "actions" }, h("button", { className: "main" }, "Log in")),
    outcome));
  password.focus();
  entry.append(h("small", {}, (await get("login/hint")).hint));
}
