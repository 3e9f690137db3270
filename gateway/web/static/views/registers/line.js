// The baud rate and parity of a device that has not been added, for when they are not its bus's.

import { field, h, select } from "../../lib/dom.js";
import { PARITIES } from "../../lib/line.js";

const BAUD_RATES = ["1200", "2400", "4800", "9600", "14400", "19200", "38400", "57600", "115200"];

// `chosen` gives null for the bus's own.
export function ownLineFold(onchange = null) {
  const baud = select([["", "As the bus"], ...BAUD_RATES]);
  const parity = select(PARITIES), stopBits = select(["1", "2"]);
  const rest = [field("Its parity", parity), field("Its stop bits", stopBits)];
  baud.onchange = () => {
    for (const each of rest) each.hidden = !baud.value;
  };
  baud.onchange();
  const element = h("details", { onchange }, h("summary", {}, "It has another baud rate or parity than the bus"),
    h("p", {}, "Many meters come with 9600 baud. Behind a converter, a device must have the converter's settings."),
    h("div", { className: "fields" }, field("Its baud rate", baud), rest));
  return { element, chosen: () => (baud.value ? { baud: baud.value, parity: parity.value, stop_bits: stopBits.value } : null) };
}
