// The page's views. Each is views/NAME.js, which exports `show(root, { device, bus, signal })`.
// `signal` is aborted when the user leaves the view.
//
// `of` says whether the address names a device or a bus, as in #/controls/pumps. A view with `under` is reached from that
// one, and has no entry in a menu. Only a view with `isPublic` can be seen without a login.

export const PAGES = {
  overview: { title: "Status", isPublic: true },
  setup: { title: "Set up" },
  log: { title: "Log" },
  doctor: { title: "Doctor" },

  add: { title: "Add devices", under: "setup" },
  commission: { title: "New modules", under: "setup" },
  models: { title: "Own models", under: "setup" },
  registers: { title: "Read registers", under: "setup" },
  import: { title: "Import from Home Assistant", under: "setup" },
  bus: { title: "Bus", of: "bus", under: "setup" },
  broker: { title: "Broker", under: "setup" },
  "site-backup": { title: "Back up and restore", under: "setup" },

  device: { title: "Values", of: "device", isPublic: true },
  controls: { title: "Controls", of: "device" },
  points: { title: "Wiring", of: "device" },
  settings: { title: "Settings", of: "device" },
  manage: { title: "Manage", of: "device" },
  replace: { title: "Replace the module", of: "device", under: "manage" },
  backup: { title: "Backup", of: "device", under: "manage" },
};

export function linkTo(page, name) {
  if (page === "overview") return "#/";
  return name === undefined ? `#/${page}` : `#/${page}/${encodeURIComponent(name)}`;
}
