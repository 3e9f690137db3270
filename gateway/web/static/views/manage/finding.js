// Looks for a silent device on its bus: first on other lines, then at other addresses, and last for both.

import { get, post } from "../../lib/api.js";
import { action, h, outcomeLine, tell, tellIfNew } from "../../lib/dom.js";
import { linkTo } from "../../pages.js";
import { placeInWords } from "../commission/steps.js";
import { savePlace } from "./moving.js";

const POLL_MS = 500;

const onSerialLine = ({ address, baud, parity, stop_bits }) => [
  { addresses: String(address || 1), parities: ["none", "even", "odd"] },
  { addresses: "1-247", bauds: [baud], parities: [parity], stop_bits },
  { addresses: "1-32" },
];

// A converter has one line, and answers later than a scan waits by default.
const behindConverter = ({ address }) => [{ addresses: String(address || 1), timeout: "1s" }, { addresses: "1-247", timeout: "300ms" }];

// At the device's own address, another module's count would pass for what the device has counted meanwhile.
export const unlessReplaced = (name) => h("p", {}, h("small", {}, "If you have put in another module, ",
  h("a", { href: linkTo("replace", name) }, "replace the module"), " instead, so that the totals stay right."));

export function findPanel(bus, isNetwork, { name, title, place }, saved, signal) {
  let isSearching = false;
  const outcome = outcomeLine(), button = h("button", { type: "button", className: "main" }, "Find it again");
  const offer = h("div");

  // Resolves to the finding that may be the device, if there is one.
  async function scanFor(search) {
    let scan = await post("scan/start", { bus, ...search });
    while (!signal.aborted) {
      const found = scan.findings.find((each) => each.configured_as === name || each.moved.some((moved) => moved.name === name));
      if (found || !isSearching) {
        await post("scan/stop");
        return found;
      }
      if (scan.state === "done") return undefined;
      if (scan.state !== "running") throw new Error(`The search has ended: ${scan.reason}.`);
      if (scan.at) tellIfNew(outcome, `Looking at ${scan.at.split(" at ").at(-1)}…`, "busy");
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      scan = await get("scan");
    }
    return undefined;
  }

  function showOffer(found) {
    const where = placeInWords(found.place), result = outcomeLine();
    const text = found.place.address === place.address ? `${title} now answers with ${where}. Use that?`
      : `A module of its model answers with ${where}. Use that only if it is ${title}.`;
    const onclick = action(result, async () => {
      if (await savePlace(name, bus, found.place)) await saved();
    });
    button.className = "";
    offer.replaceChildren(h("p", {}, text), unlessReplaced(name),
      h("div", { className: "actions" }, h("button", { type: "button", className: "main", onclick }, "Use that")), result);
  }

  async function search() {
    for (const each of (isNetwork ? behindConverter : onSerialLine)(place)) {
      const found = await scanFor(each);
      if (found?.configured_as) return tell(outcome, `${title} answers where it should.`);
      if (found) showOffer(found);
      if (found || !isSearching || signal.aborted) return tell(outcome, "");
    }
    tell(outcome, `${title} answers nowhere on this bus. Check its power and wires. If it is dead, replace it.`, "bad");
  }

  button.onclick = async () => {
    if (isSearching) {
      isSearching = false;
      return;
    }
    isSearching = true;
    button.textContent = "Stop";
    offer.replaceChildren();
    await search().catch((error) => tell(outcome, error.message, "bad"));
    isSearching = false;
    button.textContent = "Find it again";
  };
  return h("section", { className: "panel" }, h("h3", {}, "It does not answer"),
    h("p", {}, "Its address or baud rate may have changed. The search only reads."),
    h("div", { className: "actions" }, button), outcome, offer);
}
