include: _classic.yaml
model: rio-rpm3
aliases: [rpm3]
description: 3 tachometers (up to 1 kHz), 8 digital inputs, 8 digital outputs
unsettled:
  - The outputs' safe positions. The manual mentions a setting and lists no register for it.
identity: {register: 0, mask: 0xFF, equals: 106, firmware_register: 1}
line: {address: 1, baud: 115200, jumper: JP2}
safe_mode:
  timeout_setting: safe_mode_timeout
  enabled_when: {safe_mode_watch: ["on", latch]}
  latches_when: {safe_mode_watch: latch}
byte_order_in_doubt: true
order_witnesses:
  - speed{n}_scale
  - speed{n}
  - ["do{n}_min", "do{n}_max", "do{n}_hysteresis"]
doubts:
  unlock_guards:
    question: Does register 2, which permits programming, also guard the outputs?
    default: settings
    readings:
      settings: {description: It guards only the settings}
      outputs_too: {description: An output obeys only while it is set, changes: {unlock_outputs: true}}
    settled_by: "`doctor --exercise` tries an output. Under a wrong guess a command fails with a message."

points:
  speed{n}:
    register: 4300
    channels: 3
    stride: 10
    type: float32
    min: 0
    max: 9999
    check_range: true
    interval: 500ms
    title: Speed {n}
    variants:
      - {when: {"speed{n}_unit": per_second}, unit: rps}
      - {when: {"speed{n}_unit": per_minute}, unit: rpm}
      - {when: {"speed{n}_unit": per_hour}, unit: rph}
  di{n}: {register: 100, channels: 8, type: bool, interval: 100ms, title: "Input {n}"}
  do{n}:
    register: 600
    channels: 8
    type: bool
    writable: true
    guarded: true
    interval: 250ms
    title: Output {n}
    delay_setting: do{n}_delay
    pulse_setting: do{n}_pulse_length
    obeys_when: {"do{n}_logic": bus}
    hint: it obeys only while do{n}_logic is bus

settings:
  safe_mode_timeout:
    register: 18505
    unit: s
    min: 0
    max: 9999
    title: Watchdog time
    description: After this long without a request, the module enters safe mode
    unsettled: What 0 means; the gateway keeps the module alive as for 1 s.
  safe_mode_watch:
    register: 5
    enum: {0: "off", 1: "on", 2: latch}
    title: Watchdog
    labels: {latch: "On, and latching"}
    description: Any request ends safe mode, unless it latches. Then only Resume does
  baud:
    register: 18501
    kind: line
    enum: {0: 2400, 1: 4800, 2: 9600, 3: 14400, 4: 19200, 5: 28800, 6: 38400, 7: 57600, 8: 76800, 9: 115200, 10: 230400}
  di{n}_filter: {register: 9000, channels: 8, stride: 20, scale: 0.1, unit: s, min: 0, max: 999.9, title: Shortest pulse}
  speed{n}_unit: {register: 9003, channels: 3, stride: 20, enum: {0: per_second, 1: per_minute, 2: per_hour}, title: Revolutions}
  speed{n}_scale: {register: 9006, channels: 3, stride: 20, type: float32, min: 0, max: 9999, title: Scale factor}
  do{n}_logic:
    <<: &output {channels: 8, stride: 20}
    register: 14000
    enum: {0: bus, 1: above_max, 2: below_min, 3: inside, 4: outside}
    title: Switches on
    labels: {bus: On a command, above_max: Above the upper limit, below_min: Below the lower limit,
             inside: Between the limits, outside: Outside the limits}
  do{n}_source: {<<: *output, register: 14001, enum: {4: tachometer}, title: The limits apply to,
                 used_when: &by_limits {"do{n}_logic": [above_max, below_min, inside, outside]}}
  do{n}_tachometer: {<<: *output, register: 14002, min: 1, max: 3, title: Number of the tachometer, used_when: *by_limits}
  do{n}_pulse_length:
    <<: *output
    register: 14003
    scale: 0.1
    unit: s
    min: 0
    max: 999.9
    description: 0 is a steady output
    unsettled: The scale; tenths of a second is by analogy.
  do{n}_delay: {<<: *output, register: 14005, unit: s, min: 0, max: 9999, title: Delay before switching on}
  do{n}_min: {<<: &real {channels: 8, stride: 20, type: float32, min: -9999, max: 9999, used_when: *by_limits}, register: 14006, title: Lower limit}
  do{n}_max: {<<: *real, register: 14008, title: Upper limit}
  do{n}_hysteresis: {<<: *real, register: 14010}
