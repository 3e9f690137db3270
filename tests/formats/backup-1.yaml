# A backup of format 1. Users have these: never edit, only add files for later formats.
format: 1
model: rio-aiu8
device: boiler
firmware: 7
created: "2026-01-01T00:00:00Z"
settings:
  safe_mode_watch: "off"
  ai1_sensor: tc_k
  ai1_filter: 1.5  # s
  ai2_decimals: 2
  ai2_offset: null
  ai1_calibration_pt100_low: 3850
  address: 12
  baud: 115200
