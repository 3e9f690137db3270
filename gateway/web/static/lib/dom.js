// Builds the page's elements. Users' text reaches the page only as text and attributes, never as markup.

// h("button", { className: "main", onclick, "aria-label": "…" }, "Save"). Children that are null or false are left out.
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  element.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role" || name === "list") element.setAttribute(name, value);
    else element[name] = value;
  }
  return element;
}

// The gateway's sentences mark commands with backticks, as the manual does.
export const prose = (text) => text.split("`").map((piece, index) => (index % 2 ? h("code", {}, piece) : piece));

export function write(root, selector, text) {
  const element = root.querySelector(selector);
  if (element.textContent !== text) element.textContent = text;
  return element;
}

export function badge(root, selector, text, good) {
  write(root, selector, text).className = `badge ${good ? "good" : "bad"}`;
}

export function field(label, control, hint) {
  return h("label", { className: "field" }, h("span", {}, label), control, hint ? h("small", {}, hint) : null);
}

// Each choice is a text, or [value, text].
export function select(choices, properties = {}) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return h("select", properties, pairs.map(([value, text]) => h("option", { value }, text)));
}

// A place for the outcome of an action, which a screen reader announces.
export const outcomeLine = () => h("p", { className: "outcome", role: "status" });

export function tell(outcome, text, kind = "good") {
  outcome.className = `outcome ${kind}`;
  outcome.replaceChildren(...prose(text));
}

// For a text that is told again and again, which a screen reader should announce only once.
export function tellIfNew(outcome, text, kind) {
  if (outcome.textContent !== text.replaceAll("`", "")) tell(outcome, text, kind);
}

export const warningLine = (text) => h("p", { className: "caution" }, h("strong", {}, "Warning: "), prose(text));

// Runs `work` unless it is still running. What it returns, or the error that it throws, is shown in `outcome`.
export function action(outcome, work) {
  let isRunning = false;
  return async (event) => {
    event?.preventDefault();
    if (isRunning) return;
    isRunning = true;
    tell(outcome, "Working…", "busy");
    try {
      tell(outcome, (await work(event)) ?? "");
    } catch (error) {
      tell(outcome, error.message, "bad");
    } finally {
      isRunning = false;
    }
  };
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
