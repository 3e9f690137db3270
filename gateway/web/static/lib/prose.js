// The gateway's sentences mark commands and keys with backticks, as the manual does.

import { h } from "./dom.js";

export const prose = (text) => text.split("`").map((piece, index) => (index % 2 ? h("code", {}, piece) : piece));
