format: 1
model: mu110-8i
vendor: akYtec
description: MU110-8I, with 8 analog current outputs
sources:
  - The maker's user guide, sections 6.2 and 6.3, at https://manualslook.com/nl/manual/120098/page-12
  - https://github.com/Squarc/plc_pp, OWEN-MU110-8I.cpp, for the outputs and the write function
unsettled:
  - The factory address and baud rate are taken to be those of the MV110-8AC.
  - Only outputs whose `Log` parameter is 0 take their safe value. The register table does not have that parameter.
line: {address: 16, baud: 9600}
write_functions: [16]
one_setting_per_request: true
safe_mode: {timeout_setting: safe_mode_timeout, enabled_when: {safe_mode_watch: "on"}}
max_registers: 8

points:
  ao{n}:
    <<: &percent {channels: 8, scale: 0.1, unit: "%", min: 0, max: 100}
    register: 0
    writable: true
    title: Output {n}

settings:
  # The safe values stand first, so that they are written before the timeout that uses them.
  ao{n}_safe_value: {<<: *percent, register: 16, description: The output keeps it until its next command}
  safe_mode_timeout:
    register: 48
    title: Watchdog time
    unit: s
    min: 0
    max: 600
    description: After this long without a request, the outputs take their safe values. 0 turns the watchdog off
  safe_mode_watch: {register: 48, type: bool, writable: false, title: Watchdog, description: On unless the timeout is 0}
