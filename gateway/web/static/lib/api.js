// Calls the gateway. Paths are relative, so that the page also works under Home Assistant's Ingress.

export const loggedOut = new EventTarget();

// path`devices/${name}/controls` escapes each name.
export const path = (parts, ...names) => String.raw({ raw: parts }, ...names.map(encodeURIComponent));

async function call(route, options, ifUnanswered) {
  let response, body;
  try {
    response = await fetch(`api/${route}`, options);
    body = await response.text();
  } catch {
    throw new Error(ifUnanswered);
  }
  if (response.status === 401 && route !== "login") {
    loggedOut.dispatchEvent(new Event("change"));
    throw new Error("Your login had ended, so this was not carried out. Try it again.");
  }
  const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
  if (response.ok && isJson) return JSON.parse(body);
  throw new Error(isJson ? JSON.parse(body).error : `The answer was ${response.status} ${response.statusText}.`);
}

export const get = (route) => call(route, {}, "The gateway does not answer.");

export function post(route, body = {}, signal = null) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal };
  return call(route, options, "The gateway did not answer, so it is unknown whether this was carried out.");
}
