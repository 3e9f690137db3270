include: _classic.yaml
model: rio-5n-di16
aliases: [rio-di16, di16]
description: 16 digital inputs, each with a 32-bit counter (up to 5 Hz)
unsettled:
  - Whether counts survive power-off. Totals are right either way; set `counterN_start` to `power_on` so that counting resumes.
identity: {register: 0, mask: 0xFF, equals: 100, firmware_register: 1}
write_functions: [6]

points:
  di{n}: {register: 100, channels: 16, type: bool, interval: 100ms, title: "Input {n}"}
  counter{n}:
    register: 4400
    channels: 16
    type: uint32
    writable: true
    title: Counter {n}
    category: config
    counter:
      input: di{n}
      both_edges_when: {"counter{n}_edge": both}
      max_rate: 10 # 5 Hz, on both edges
      highest: 4294967295
      wraps_when: {"counter{n}_mode": unlimited}
      running: counter{n}_running
      reset: counter{n}_reset
      overflow: counter{n}_overflow
      cleared_by_read_when: {"counter{n}_reset_mode": on_read}
  counter{n}_running:
    <<: &state {register: 4300, channels: 16, interval: 5s, background: true, hidden: true}
    type: bool
    on_values: [1, 5]
    off_values: [0, 4]
    writable: true
    title: Counter {n} running
    category: config
  counter{n}_reset: {<<: *state, type: button, press: 2, title: "Counter {n} reset", category: config}
  counter{n}_overflow:
    <<: *state
    stride: 1
    bit: 2
    title: Counter {n} overflow
    device_class: problem
    category: diagnostic

settings:
  di{n}_filter:
    <<: &channel {channels: 16, stride: 20}
    register: 9000
    min: 0
    max: 100
    title: Shortest pulse
    description: In the module's own steps. A higher number ignores longer bounces
    unsettled: The manual gives both milliseconds and tenths of a second.
  counter{n}_edge:
    <<: *channel
    register: 9001
    enum: {0: rising, 1: falling, 2: both}
    title: Counts
    labels: {rising: When the input goes on, falling: When the input goes off, both: At every change}
  counter{n}_mode:
    <<: *channel
    register: 9002
    enum: {0: limited, 1: unlimited}
    title: At the highest count
    labels: {limited: Stops, unlimited: Starts again}
  counter{n}_start:
    <<: *channel
    register: 9003
    enum: {0: bus, 1: power_on}
    title: Starts
    labels: {bus: On a command, power_on: At power-on}
  counter{n}_reset_mode:
    <<: *channel
    register: 9004
    enum: {0: bus, 1: on_read}
    title: Resets
    labels: {bus: On a command, on_read: Whenever it is read}
  counter{n}_start_input: {<<: *channel, register: 9005, min: 0, max: 16, title: Input that starts it, description: 0 is none}
  counter{n}_stop_input: {<<: *channel, register: 9006, min: 0, max: 16, title: Input that stops it, description: 0 is none}
  counter{n}_reset_input: {<<: *channel, register: 9007, min: 0, max: 16, title: Input that resets it, description: 0 is none}
