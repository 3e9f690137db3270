// Calls the gateway. Paths are relative, so that the page also works under Home Assistant's Ingress.

export const loggedOut = new EventTarget();

// path`devices/${name}/controls` escapes each name.
export const path = (parts, ...names) => String.raw({ raw: parts }, ...names.map(encodeURIComponent));

// Behind a proxy, the gateway cannot tell by itself which origin is the page's.
const HEADERS = { "X-Page-Origin": location.origin };
const PROXY_GOT_NO_ANSWER = [502, 504];

async function call(route, options, ifUnanswered) {
  let response, body;
  try {
    response = await fetch(`api/${route}`, options);
    body = await response.text();
  } catch {
    throw new Error(ifUnanswered);
  }
  if (PROXY_GOT_NO_ANSWER.includes(response.status)) throw new Error(ifUnanswered);
  if (response.status === 401 && route !== "login") {
    loggedOut.dispatchEvent(new Event("change"));
    throw new Error("Your login had ended, so this was not carried out. Try it again.");
  }
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  if (response.ok && isJson) return JSON.parse(body);
  if (!isJson) throw new Error(`The answer was ${response.status} ${response.statusText}.`);
  const { error, is_outdated } = JSON.parse(body);
  throw Object.assign(new Error(error), { isOutdated: Boolean(is_outdated) });
}

export const get = (route) => call(route, { headers: HEADERS }, "The gateway does not answer.");

export function post(route, body = {}, signal = null) {
  const headers = { ...HEADERS, "Content-Type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body), signal };
  return call(route, options, "The gateway did not answer, so it is unknown whether this was carried out.");
}

// Bytes as a request carries them.
export const toBase64 = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
