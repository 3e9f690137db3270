# `make app` adds the version and the URL, and names this config.yaml. The Supervisor takes any file of that name for an app.
name: rio-gateway
slug: rio_gateway
description: Brings RS-485 I/O modules and meters into Home Assistant over MQTT
arch: [aarch64, amd64]
startup: services  # the modules need not wait for Home Assistant itself
timeout: 60  # a stop may put outputs back, send the OFFs that are owed, and take a snapshot
uart: true
services: ["mqtt:want"]
map:
  - type: app_config
    read_only: false
ingress: true
panel_icon: mdi:serial-port
ports:
  5020/tcp: null
options:
  hand_over: false
schema:
  hand_over: bool
# There is no backup_post, because the snapshot must stay: a backup of a stopped app runs no command.
backup_pre: python3 -m gateway.app snapshot
backup_exclude: ["state.db*", "control.sock", ".rio-gateway-*"]
