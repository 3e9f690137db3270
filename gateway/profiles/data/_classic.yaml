# What the AIU8, the 5N-DI16 and the RPM3 share.
format: 1
vendor: Microl
highest_address: 255
byte_order: CDAB
write_functions: [6, 16]
line: {address: 1, baud: 115200, jumper: JP1}
listed:
  - {register: 0, count: 6}
unlock: {register: 2, value: 1}
lock: {register: 2, value: 0}
save: {register: 40600, value: 1}
safe_mode:
  timeout_setting: safe_mode_timeout
  enabled_when: {safe_mode_watch: "on"}
doubts:
  jumper_register:
    question: Does register 4 show whether the jumper is fitted?
    default: mirrors
    readings:
      mirrors: {description: It reads 0 while the jumper is fitted}
      plain: {description: It is an ordinary register that says nothing of the jumper, changes: {line: {jumper_shown: false}}}
    settled_by: "`doctor` proves `plain` if the register contradicts the line on which the module answers. Otherwise move the jumper, restart the module, and see whether `line_in_force` follows. Only `set-line` and `doctor`'s jumper warning depend on it."

points:
  safe_mode:
    register: 3
    type: bool
    on_values: [0]
    off_values: [1]
    interval: 2s
    background: true
    title: Safe mode
    device_class: problem
    category: diagnostic
  resume: {register: 3, type: button, press: 1, title: Resume from safe mode, category: config}

settings:
  # The timeout stands first, so that it is written before the watch that uses it.
  safe_mode_timeout:
    register: 18505
    unit: s
    min: 0
    max: 9999
    title: Watchdog time
    description: After this long without a request, the module enters safe mode
    unsettled: What 0 means; the gateway keeps the module alive as for 1 s.
  safe_mode_watch: {register: 5, enum: {0: "off", 1: "on"}, title: Watchdog, description: Whether silence trips safe mode}
  line_in_force:
    register: 4
    enum: {0: factory, 1: user}
    writable: false
    title: Address and line in use
    labels: {factory: The factory's, user: Its own}
    description: The factory's apply while the jumper is fitted
  address: {register: 18500, kind: line, min: 1, max: 255}
  baud:
    register: 18501
    kind: line
    enum: {0: 2400, 1: 4800, 2: 9600, 3: 14400, 4: 19200, 5: 28800, 6: 38400, 7: 57600, 8: 76800, 9: 115200,
           10: 230400, 11: 460800, 12: 921600}
  parity: {register: 18502, kind: line, enum: {0: none, 1: even, 2: odd}}
  stop_bits: {register: 18503, kind: line, enum: {0: 1, 1: 2}}
