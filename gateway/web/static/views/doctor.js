// Runs the doctor, and follows its progress. The run belongs to the gateway, so it goes on when the page is left.

import { get, post } from "../lib/api.js";
import { action, download, field, h, outcomeLine, select, tell, tellIfNew } from "../lib/dom.js";
import { latestStatus, statusOf } from "../lib/live.js";
import { partPanels } from "./doctor/findings.js";

const ASK_EVERY_MS = 700;
const ABOUT = "The doctor examines the buses, the modules and the broker. It only reads, and switches nothing.";

function detailsPanel(run) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const { name, text } = await get("doctor/report");
    download(name, text);
    return `The report is in ${name}.`;
  });
  const measured = (part) => h("p", {}, h("strong", {}, part.title), " ", h("small", {}, part.about));
  return h("details", { className: "panel" },
    h("summary", {}, "Details and report"),
    run.result.parts.filter((part) => part.about).map(measured),
    run.has_report && [
      h("p", {}, "Attach the report when you ask for help. It holds no password, but it names your hosts and devices."),
      h("div", { className: "actions" }, h("button", { type: "button", onclick }, "Download the report")),
    ],
    outcome);
}

const results = (run) => (run.result ? [...partPanels(run.result.parts), detailsPanel(run)] : []);

export async function show(root, { signal }) {
  const devices = latestStatus().devices.map((device) => [device.name, device.title]);
  const choice = select([["", "The whole site"], ...devices]);
  const [refusal, state, found] = [outcomeLine(), outcomeLine(), h("div")];
  const bar = h("progress", { hidden: true, "aria-label": "The doctor's progress" });
  let timer;

  function showRun(run) {
    clearTimeout(timer);
    if (!run || signal.aborted) return;
    Object.assign(bar, { hidden: !run.is_running, max: run.steps, value: Math.max(0, run.step - 1) });
    found.replaceChildren(...(run.is_running ? [] : results(run)));
    if (run.is_running) {
      tellIfNew(state, `Examining ${run.subject}…`, "busy");
      timer = setTimeout(follow, ASK_EVERY_MS);
    } else {
      const scope = run.device === null ? "" : ` Of the devices, only ${statusOf(run.device)?.title ?? run.device} was examined.`;
      tell(state, run.error ?? run.result.verdict + scope, !run.error && run.result.is_well ? "good" : "bad");
    }
  }

  async function follow() {
    try {
      const run = await get("doctor");
      if (!run && !bar.hidden) tell(state, "The gateway has restarted. Run the doctor again.", "bad");
      bar.hidden = true;
      showRun(run);
    } catch (error) {
      tell(state, error.message, "bad");
      if (!signal.aborted) timer = setTimeout(follow, ASK_EVERY_MS);
    }
  }

  const onsubmit = action(refusal, async () => {
    await post("doctor", { device: choice.value || null }).finally(follow); // somebody else's run is shown too
  });
  root.append(
    state, bar, found,
    h("form", { className: "panel", onsubmit, "data-transient": "" },
      h("p", {}, ABOUT),
      field("What to examine", choice),
      h("div", { className: "actions" }, h("button", { className: "main" }, "Run the doctor")),
      refusal));
  await follow();
}
