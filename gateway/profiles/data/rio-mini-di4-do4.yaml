format: 1
model: rio-mini-di4-do4
aliases: [rio-mini]
vendor: Microl
description: 4 inputs with counters (up to 20 kHz), 4 outputs with PWM
unsettled:
  - Whether a cyclic counter restarts at 0 or at its preset. The total takes whichever adds less.
identity: {register: 6400, equals: 900, firmware_register: 6401}
highest_address: 255
write_functions: [6]
byte_order: CDAB
byte_order_setting: byte_order
listed:
  - {register: 1536, count: 32}
  - {register: 6400, count: 2}
save: {register: 0, value: 1281}
save_line: {register: 0, value: 1282}
safe_mode:
  timeout_setting: safe_mode_timeout
  enabled_when: {safe_mode_watch: "on"}
  always_keep_alive: true
doubts:
  watch_polarity:
    question: Which value of register 8192 turns the watchdog on?
    default: one_is_on
    readings:
      one_is_on: {description: "1, as in the manual's table"}
      zero_is_on:
        description: 0, as in the manual's screenshot
        changes: {settings: {safe_mode_watch: {enum: {1: "off", 0: "on"}}}}
    writes: [safe_mode_watch]
    failsafe: true
    settled_by: "`doctor --exercise` lets the watchdog trip. The gateway keeps the module alive either way."
  output_modes:
    question: How are the output modes numbered?
    default: table
    readings:
      table: {description: "2 and, 3 bus, 4 pwm, as in the manual's table"}
      screenshot:
        description: 2 setpoint, 3 and, 4 bus, 5 pwm, as in the manual's screenshot
        changes: {settings: {"do{n}_mode": {enum: {0: "off", 1: direct, 2: setpoint, 3: and, 4: bus, 5: pwm}}}}
        proved_by: {"do{n}_mode": 5}
    writes: ["do{n}_mode"]
    settled_by: A 5 in any output's mode, when the module comes online, proves the screenshot. Otherwise `doctor --exercise` tries an output.
  double_order:
    question: In which order do the two halves of a double come?
    default: all_words
    readings:
      all_words: {description: "The byte order holds for the whole double, so CDAB reverses all four words"}
      halves_swapped:
        description: The two 32-bit halves come the other way round
        changes:
          points: {"counter{n}": &swapped {swap_halves: true}}
          settings: {"counter{n}_scale_exact": *swapped, "counter{n}_preset_exact": *swapped, "counter{n}_setpoint_exact": *swapped}
    writes: ["counter{n}_scale_exact", "counter{n}_preset_exact", "counter{n}_setpoint_exact"]
    refuse_writes: true
    twins:
      counter{n}_scale_exact: counter{n}_scale
      counter{n}_preset_exact: counter{n}_preset
      counter{n}_setpoint_exact: counter{n}_setpoint
      counter{n}: counter{n}
    settled_by: When the module comes online, a double is compared with the float beside it. A count is checked so at every read, and is invalid if the two disagree.

points:
  di{n}: {register: 768, channels: 4, type: bool, interval: 100ms, title: "Input {n}"}
  do{n}:
    register: 8960
    channels: 4
    type: bool
    writable: true
    interval: 250ms
    title: Output {n}
    hint: check that do{n}_mode is bus or pwm
    pulse_setting: do{n}_pulses
    level: do{n}_duty
    level_when: {"do{n}_mode": pwm}
  do{n}_duty:
    <<:
      - &pwm {channels: 4, stride: 22, writable: true, setting: true, check_range: true, interval: 10s, background: true, category: config}
      - &duty {type: float32, unit: "%", min: 0.01, max: 100}
    register: 2821
    title: Output {n} duty
  do{n}_frequency:
    <<:
      - *pwm
      - &frequency {type: float32, unit: Hz, min: 0.036, max: 4800}
    register: 2823
    device_class: frequency
    title: Output {n} frequency
  do{n}_pulses: {<<: *pwm, register: 2825, type: int32, min: 0, max: 99999999, title: "Output {n} pulses", hidden: true}
  counter{n}:
    register: 1540
    channels: 4
    stride: 8
    type: float64
    float_copy_offset: -2
    min: -99999999
    max: 99999999
    check_range: true
    title: Counter {n}
    category: diagnostic
    counter:
      input: di{n}
      max_rate: 20000
      highest: 99999999
      wraps_when: {"counter{n}_mode": cyclic}
      running: counter{n}_running
      reset: counter{n}_reset
      step_setting: counter{n}_scale
      origin_setting: counter{n}_preset
      pausable_when: {"counter{n}_start": bus, "counter{n}_stop": bus}
  counter{n}_running:
    register: 1536
    channels: 4
    stride: 8
    type: bool
    writable: true
    title: Counter {n} running
    category: config
    hidden: true
    hint: check that counter{n}_start and counter{n}_stop are bus
  counter{n}_reset:
    register: 1537
    channels: 4
    stride: 8
    type: button
    before_press: 0 # it resets on a change to 1, and may not clear itself
    title: Counter {n} reset
    category: config
    hidden: true
    hint: check that counter{n}_reset_mode is bus
  counter{n}_reached:
    register: 2304
    channels: 4
    type: bool
    title: Counter {n} set-point reached
    hidden: true
    unsettled: The manual prints 0 as on, unlike every other state. The gateway takes 1 as on; `invert` reverses that.
  errors:
    register: 6912
    merge: 4
    interval: 2s
    background: true
    title: Errors
    category: diagnostic
    description: "Sum of 1 safe mode, 2 EEPROM, 4 watchdog reset, 8 display"
    unsettled: How the four error registers differ. They are ORed.
  safe_mode:
    register: 6912
    merge: 4
    bit: 0
    interval: 2s
    background: true
    title: Safe mode
    device_class: problem
    category: diagnostic

settings:
  safe_mode_timeout: {register: 8193, unit: s, min: 1, max: 9999, title: Watchdog time,
                      description: "After this long without a request, the module enters safe mode"}
  safe_mode_watch:
    register: 8192
    enum: {0: "off", 1: "on"}
    title: Watchdog
    description: Whether silence trips safe mode

  do{n}_mode:
    <<: &output {channels: 4, stride: 22}
    register: 2816
    enum: {0: "off", 1: direct, 2: and, 3: bus, 4: pwm}
    max: 5
    doubted_names: [setpoint]
    title: Switched by
    labels: {"off": Nothing, direct: Its input, and: Inputs combined (AND), bus: Commands, pwm: Pulses (PWM), setpoint: The counter's set-point}
    unsettled: The codes depend on the doubt `output_modes`. A code may be written instead of a name.
  do{n}_inverted: {<<: *output, register: 2817, type: bool}
  do{n}_delay_mode:
    <<: *output
    register: 2818
    enum: {0: switch_on, 1: switch_off}
    title: The delay applies to
    labels: {switch_on: Switching on, switch_off: Switching off}
    description: Used in master mode
  do{n}_delay: {<<: *output, register: 2819, type: uint32, unit: ms, min: 0, max: 999999999}
  do{n}_pwm_start: {<<: *output, register: 2827, enum: {0: input, 1: bus}, title: Pulses are started by,
                    labels: {input: Its input, bus: A command}, used_when: &pulsing {"do{n}_mode": pwm}}
  do{n}_power_on_state: {<<: *output, register: 2828, enum: &state {0: "off", 1: "on", 2: last}, title: State at power-on,
                         labels: &state_labels {last: As it was}}
  do{n}_power_on_duty: {<<: [*output, *duty], register: 2829, title: Duty at power-on, used_when: *pulsing}
  do{n}_power_on_frequency: {<<: [*output, *frequency], register: 2831, title: Frequency at power-on, used_when: *pulsing}
  do{n}_safe_state: {<<: *output, register: 2833, enum: *state, title: State in safe mode, labels: *state_labels}
  do{n}_safe_duty: {<<: [*output, *duty], register: 2834, title: Duty in safe mode, used_when: *pulsing}
  do{n}_safe_frequency: {<<: [*output, *frequency], register: 2836, title: Frequency in safe mode, used_when: *pulsing}

  counter{n}_mode:
    <<: &input {channels: 4, stride: 26}
    register: 9728
    enum: {0: "off", 1: limited, 2: cyclic}
    title: Counting
    labels: {limited: Stops at its limit, cyclic: Starts again at its limit}
  di{n}_inverted: {<<: *input, register: 9729, type: bool}
  di{n}_filter: {<<: *input, register: 9730, unit: ms, min: 0, max: 60000, title: Shortest pulse}
  counter{n}_edge: {<<: *input, register: 9731, enum: {0: rising, 1: falling}, title: Counts,
                    labels: {rising: When the input goes on, falling: When the input goes off}}
  counter{n}_start: {<<: *input, register: 9732, enum: {0: panel, 1: bus, 2: pulses, 3: power_on}, title: Starts,
                     labels: &when {panel: From the module's panel, bus: On a command, pulses: When pulses come, power_on: At power-on}}
  counter{n}_stop: {<<: *input, register: 9733, enum: {0: panel, 1: bus}, title: Stops, labels: *when}
  counter{n}_reset_mode: {<<: *input, register: 9734, enum: {0: panel, 1: bus, 2: power_on}, title: Resets, labels: *when}
  counter{n}_decimals: {<<: *input, register: 9735, min: 0, max: 4, title: Decimal places}
  # The nearest float to 99999999 is 1e8.
  counter{n}_scale:
    <<: &float {channels: 4, stride: 26, type: float32, min: -1e8, max: 1e8}
    register: 9736
    title: What one pulse adds
  counter{n}_preset: {<<: *float, register: 9738, title: Starting count}
  counter{n}_setpoint: {<<: *float, register: 9740, title: Set-point}
  counter{n}_scale_exact:
    <<: &double {channels: 4, stride: 26, type: float64, min: -99999999, max: 99999999, description: The same setting with more digits}
    register: 9742
    title: What one pulse adds, exactly
  counter{n}_preset_exact: {<<: *double, register: 9746, title: "Starting count, exactly"}
  counter{n}_setpoint_exact: {<<: *double, register: 9750, title: "Set-point, exactly"}

  bank:
    register: 1
    kind: action
    min: 1
    max: 3
    description: The current settings bank
    warning: a bank may hold master mode or other line settings, after which only USB reaches the module
  bank_store: {register: 2, kind: action, min: 1, max: 3, description: Store the settings to this bank}
  bank_load:
    register: 3
    kind: action
    min: 1
    max: 3
    description: Load the settings from this bank
    warning: a bank may hold master mode or other line settings, after which only USB reaches the module

  address: {register: 14592, kind: line, min: 1, max: 255}
  baud:
    register: 14593
    kind: line
    enum: {0: 2400, 1: 4800, 2: 9600, 3: 14400, 4: 19200, 5: 28800, 6: 38400, 7: 57600, 8: 76800, 9: 115200,
           10: 230400, 11: 460800, 12: 921600}
    warning: the manual's register table ends at 115200, and if the module cannot take this rate only USB reaches it
    warning_for: [230400, 460800, 921600]
  parity: {register: 14594, kind: line, enum: {0: none, 1: even, 2: odd}}
  stop_bits: {register: 14595, kind: line, enum: {0: 1, 1: 2}}
  byte_order: {register: 14596, enum: {0: ABCD, 1: DCBA, 2: BADC, 3: CDAB}, description: Of values wider than a register. The gateway follows it}

  # The function stands last: once it is set, the module stops answering.
  master_{k}_address:
    <<: &master {kind: master, entries: {di1: 0, di2: 6, di3: 12, di4: 18, do1: 24, do2: 30, do3: 36, do4: 42}}
    register: 11009
    min: 1
    max: 255
  master_{k}_register: {<<: *master, register: 11010}
  master_{k}_group: {<<: *master, register: 11011, min: 0, max: 7}
  master_{k}_period: {<<: *master, register: 11012, unit: ms, min: 1, max: 60000}
  master_{k}_timeout: {<<: *master, register: 11013, unit: ms, min: 1, max: 60000}
  master_{k}_function:
    <<: *master
    register: 11008
    enum: {0: unused, 1: read_coils, 2: read_discrete, 3: read_holding, 4: read_input, 5: write_coil,
           6: write_register, 7: write_coils, 8: write_registers}
    description: Anything but `unused` makes the module a master, which no longer answers
