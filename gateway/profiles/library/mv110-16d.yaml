format: 1
model: mv110-16d
vendor: akYtec
description: MV110-16D or MV110-16DN, with 16 digital inputs and their 16-bit counters
sources:
  - The maker's user guide for the MV110-24.16DN, section 6, at https://manualslook.com/id/manual/120313/page-12
  - https://github.com/Squarc/plc_pp, OWEN-MV110-16DN.cpp, for the inputs
unsettled:
  - The factory address and baud rate are taken to be those of the MV110-8AC.
  - A counter is taken to go from 65535 to 0, and to count at most 1000 pulses a second.
line: {address: 16, baud: 9600}
write_functions: [16]
one_setting_per_request: true
safe_mode: {timeout_setting: safe_mode_timeout, enabled_when: {safe_mode_watch: "on"}}

points:
  di{n}: {register: 51, bit: 0, channels: 16, interval: 100ms, title: "Input {n}"}
  counter{n}:
    register: 64
    channels: 16
    title: Counter {n}
    category: diagnostic
    counter: {input: "di{n}", highest: 65535, reset: "counter{n}_reset"}
  counter{n}_reset:
    register: 64
    channels: 16
    type: button
    press: 0
    title: Counter {n} reset
    category: config
    hidden: true

settings:
  safe_mode_timeout:
    register: 48
    title: Watchdog time
    unit: s
    min: 0
    max: 600
    description: After this long without a request, the FAULT LED flashes. 0 turns the watchdog off
  safe_mode_watch: {register: 48, type: bool, writable: false, title: Watchdog, description: On unless the timeout is 0}
