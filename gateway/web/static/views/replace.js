// Guides the swap of a module for another of its model, one step at a time.

import { get, path, post } from "../lib/api.js";
import { loadConfig } from "../lib/changes.js";
import { confirm } from "../lib/confirm.js";
import { action, field, h, outcomeLine, tell, tellIfNew } from "../lib/dom.js";
import { onStatus, refreshStatus, statusOf } from "../lib/live.js";
import { pointGroup } from "../lib/points.js";
import { counted } from "../lib/words.js";
import { linkTo } from "../pages.js";
import { prepareModule } from "./commission/prepare.js";
import { keepOffer, keepPresent, writeSettings } from "./settings/keeping.js";
import { cautionLines, changeTable, isAsAsked, reportTable } from "./settings/outcome.js";
import { base64Of } from "./settings/upload.js";

const STEPS = 4;

const folded = (title, ...content) => h("details", {}, h("summary", {}, title), ...content);
const actions = (...buttons) => h("div", { className: "actions" }, buttons);
const names = (titles) => h("ul", {}, titles.map((title) => h("li", {}, title)));

class Guide {
  constructor(root, device, signal) {
    Object.assign(this, { root, device, signal });
    this.leaving = new AbortController();
    signal.addEventListener("abort", () => this.leaving.abort());
  }

  get status() {
    return statusOf(this.device);
  }

  route(rest = "") {
    return `${path`devices/${this.device}/replacement`}${rest}`;
  }

  // Leaves the present step, and gives the next one its panel, a signal for its end and a line for outcomes.
  begin(number, title) {
    this.leaving.abort();
    this.leaving = new AbortController();
    if (this.signal.aborted) this.leaving.abort();
    const [panel, outcome] = [h("div"), outcomeLine()];
    const heading = h("h3", { tabIndex: -1 }, title);
    this.root.replaceChildren(h("section", { className: "panel", "data-transient": "" },
      h("small", {}, `Replace the module: step ${number} of ${STEPS}`), heading, panel, outcome));
    heading.focus();
    const button = (text, work, className = "") => h("button", { type: "button", className, onclick: action(outcome, work) }, text);
    const add = (...content) => panel.append(...content.flat().filter(Boolean));
    return { add, button, outcome, signal: this.leaving.signal };
  }

  async showWhatIsKept(said = "") {
    const [facts, config] = await Promise.all([get(this.route()), loadConfig().catch(() => ({ read_only: true }))]);
    await refreshStatus(); // a save restarts the device, and the facts have waited for that
    const step = this.begin(1, "What the new module takes over");
    const start = async () => {
      await post(this.route("/begin"));
      this.showSwap();
    };
    step.add(
      this.differences(facts, step, () => this.showWhatIsKept()),
      h("p", {}, `The new module must be the same model, ${this.status.model}. It takes over the names, `
        + `${facts.has_totals ? "the totals, " : ""}the entities in Home Assistant and the settings that are kept.`),
      facts.kept.length > 0 && folded(`Kept: ${counted(facts.kept.length, "setting")}`, changeTable(facts.kept, null, "Value")),
      facts.unkept.length > 0 && this.gaps(facts, step, config.read_only),
      actions(step.button("Start the swap", start, "main")));
    tell(step.outcome, said);
  }

  // What a new module would not get, and the ways to mend that beforehand.
  gaps({ unkept, remembered }, { button, outcome }, isReadOnly) {
    const keep = (work) => async () => {
      const said = await work();
      if (said.startsWith("Saved")) await this.showWhatIsKept(said);
      return said;
    };
    const fromFile = async () => {
      const contents = await base64Of(chooser.files[0]).finally(() => (chooser.value = ""));
      return keepOffer(await post(path`devices/${this.device}/backup/unkept`, { contents }));
    };
    const chooser = h("input", { type: "file", onchange: action(outcome, keep(fromFile)) });
    const present = (text) => actions(button(text, keep(() => keepPresent(this.device))));
    const warning = `Not kept: ${counted(unkept.length, "setting")}. The new module will have its own instead, so its values may be wrong.`;
    let cures = [field("Take them from a backup of the old module", chooser), remembered > 0 && present("Keep those that the gateway remembers")];
    if (this.status.online) cures = [present("Keep the present settings")];
    if (isReadOnly) cures = [h("p", {}, "The configuration cannot be saved, so restore a backup after the swap.")];
    return [...cautionLines([warning]), folded("Which are not kept", names(unkept)), ...cures];
  }

  // The settings in which the module that answers differs from the one before, as far as the gateway knows them.
  differences({ differences, is_expected: isExpected }, { button }, refresh) {
    if (!differences.rows.length) return [];
    const putBack = async () => await keepOffer(differences) && refresh();
    const accept = () => post(this.route("/end")).then(refresh);
    return [
      ...cautionLines(["This module has other settings than the one before it, so its values may be wrong."]),
      changeTable(differences.rows, "Now", "Before"),
      actions(button("Put the old settings back", putBack), !isExpected && button("They are right as they are", accept)),
    ];
  }

  showSwap() {
    const step = this.begin(2, "Swap the modules");
    const outputs = this.status.points.filter((point) => point.kind === "output" && !point.secondary);
    const state = outcomeLine();
    const cancel = () => post(this.route("/end")).then(() => this.showWhatIsKept());
    let wasAway = false;
    const next = async () => {
      const question = "This page has not seen the old module go. Continue only if the new one is in its place.";
      if (wasAway || await confirm("Has it been swapped?", "Continue", question)) await this.showAddress();
    };
    step.add(
      h("ol", {},
        outputs.length > 0 && h("li", {}, "Stop what its outputs drive under ", h("a", { href: linkTo("controls", this.device) }, "Controls"),
          ", and cut the power to those loads. A faulty module can hold an output on, and a new one may switch by its own settings."),
        h("li", {}, "Switch the old module off, label its wires and take it out."),
        h("li", {}, "Wire the new module in. Set the jumpers of its inputs as on the old one, and leave the others as they came.")),
      h("p", {}, "You can close this page or switch the gateway off meanwhile."),
      state,
      actions(step.button("The new module is in", next, "main"), step.button("Cancel the swap", cancel)));
    onStatus(() => {
      const { online, points } = this.status;
      wasAway ||= !online && this.status.trouble !== null;
      const on = points.filter((point) => point.kind === "output" && !point.secondary && point.value).map((point) => point.title);
      tellIfNew(state, on.length ? `Still on: ${on.join(", ")}.` : "", "bad");
    }, step.signal);
  }

  async showAddress() {
    if (this.status.online) return this.showOutcome();
    const step = this.begin(3, "Bring it online");
    const { bus, model, address } = this.status;
    step.add(
      prepareModule({ bus, model, address, signal: step.signal }).element,
      actions(step.button("Back", () => this.showSwap())));
    let isShown = false;
    onStatus(() => {
      if (!this.status.online) return tellIfNew(step.outcome, `Not online yet: ${this.status.trouble ?? "it is being set up"}.`, "busy");
      if (!isShown) action(step.outcome, () => this.showOutcome())();
      isShown = true;
    }, step.signal);
  }

  async showOutcome() {
    const step = this.begin(4, "Check the result");
    tell(step.outcome, "Reading the module…", "busy");
    const result = await get(this.route("/outcome")).catch((error) => ({ error: error.message, notes: [], rows: [] }));
    const facts = await get(this.route());
    tell(step.outcome, "");
    const wrong = result.rows.filter((row) => !isAsAsked(row));
    const isWell = !result.error && !wrong.length;
    const values = pointGroup(this.status, (point) => !point.secondary);
    const again = async () => {
      if (result.rows.length) await writeSettings(this.device, Object.fromEntries(result.rows.map((row) => [row.name, row.after])), true);
      await this.showOutcome();
    };
    const finish = async () => {
      await post(this.route("/end"));
      location.hash = linkTo("device", this.device);
    };
    const good = result.rows.length ? `The module is online, and holds the ${counted(result.rows.length, "kept setting")}.` : "The module is online.";
    step.add(
      h("p", { className: `outcome ${isWell ? "good" : "bad"}` }, isWell ? good : result.error ?? "The module does not show all the kept settings."),
      wrong.length > 0 && reportTable(wrong),
      cautionLines(result.notes),
      this.differences(facts, step, () => this.showOutcome()),
      facts.unkept.length > 0 && h("p", { className: "caution" },
        `It has its own values in ${counted(facts.unkept.length, "other setting")}. Check them under `,
        h("a", { href: linkTo("settings", this.device) }, "Settings"), ", or ",
        h("a", { href: linkTo("backup", this.device) }, "restore a backup"), "."),
      facts.has_totals && h("p", {}, "The totals carry on. Check that the counters are running."),
      values.element,
      actions(!isWell && step.button("Try again", again, "main"), step.button("Finish", finish, isWell ? "main" : "")));
    onStatus(() => values.update(this.status), step.signal);
  }
}

export async function show(root, { device, signal }) {
  const guide = new Guide(root, device, signal);
  const facts = await get(guide.route());
  if (facts.is_expected) guide.showSwap();
  else await guide.showWhatIsKept();
}
