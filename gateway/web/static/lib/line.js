// The fields for a serial line: its baud rate, parity and stop bits.

import { field, h, select } from "./dom.js";

export const PARITIES = [["none", "None"], ["even", "Even"], ["odd", "Odd"]];

export function lineFields({ baud, parity, stop_bits }) {
  const controls = {
    baud: h("input", { type: "number", min: 300, required: true, value: baud }),
    parity: select(PARITIES, { value: parity }),
    stopBits: select(["1", "2"], { value: String(stop_bits) }),
  };
  return {
    elements: [field("Baud rate", controls.baud), field("Parity", controls.parity), field("Stop bits", controls.stopBits)],
    values: () => ({ baud: controls.baud.valueAsNumber, parity: controls.parity.value, stop_bits: Number(controls.stopBits.value) }),
    set(line) {
      ({ baud: controls.baud.value, parity: controls.parity.value, stop_bits: controls.stopBits.value } = line);
    },
  };
}
