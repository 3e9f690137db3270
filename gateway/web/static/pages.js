// The views behind the login. Each is views/NAME.js, which exports `show(root, { device, signal })`.
// `signal` is aborted when the user leaves the view.

export const SITE_PAGES = {
  add: "Add devices",
  broker: "Broker",
  doctor: "Doctor",
};

export const DEVICE_PAGES = {
  controls: "Controls",
  points: "Names",
  settings: "Settings",
  backup: "Backup",
};

export const deviceLink = (device, page) => `#/${page}/${encodeURIComponent(device)}`;
