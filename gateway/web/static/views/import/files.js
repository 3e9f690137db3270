// Makes the user's files small enough to send. Their bytes stay as they are, so that the gateway can judge the encoding.

import { toBase64 } from "../../lib/api.js";

const LARGEST_FILE = 2_000_000;
const LARGEST_REGISTRY = 100_000_000;
const LARGEST_UPLOAD = 250_000;
const TOO_LARGE = "These files are too large for the page. Give only those that concern Modbus.";
const DOMAINS = /^(sensor|binary_sensor|switch|light|fan|cover|climate)\./;
const KEPT = ["entity_id", "platform", "unique_id", "disabled_by", "name", "icon", "area_id", "device_class", "labels"];

export async function packed(blob) {
  if (blob.size > LARGEST_FILE) throw new Error(TOO_LARGE);
  const bytes = new Uint8Array(await new Response(blob.stream().pipeThrough(new CompressionStream("gzip"))).arrayBuffer());
  return toBase64(bytes);
}

export function requireModestSize(request) {
  if (new Blob([JSON.stringify(request)]).size > LARGEST_UPLOAD) throw new Error(TOO_LARGE);
  return request;
}

// Of other integrations' entities, only the ids matter, since those are taken.
async function cutDown(registry) {
  const kept = (entry) => Object.fromEntries((entry.platform === "modbus" ? KEPT : ["entity_id"]).map((key) => [key, entry[key]]));
  try {
    const { entities } = JSON.parse(await registry.slice(0, LARGEST_REGISTRY).text()).data;
    return new Blob([JSON.stringify({ data: { entities: entities.filter((entry) => DOMAINS.test(entry.entity_id)).map(kept) } })]);
  } catch {
    throw new Error(`${registry.name} is not Home Assistant's entity registry.`);
  }
}

// The files of Home Assistant's folder .storage, by their paths. A dashboard that names no write is not sent.
export async function storageFiles(registry, dashboards) {
  const files = registry ? { ".storage/core.entity_registry": await packed(await cutDown(registry)) } : {};
  for (const file of dashboards) {
    const name = file.name.startsWith("lovelace") ? file.name : `lovelace.${file.name}`;
    if ((await file.text()).includes("modbus.write_")) files[`.storage/${name}`] = await packed(file);
  }
  return files;
}
