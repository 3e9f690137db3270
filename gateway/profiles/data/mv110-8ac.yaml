format: 1
model: mv110-8ac
aliases: [МВ110-8АС, MV110-8AS, MV110]
vendor: AQteck
description: 8 fast analog inputs for current and voltage
unsettled:
  - Whether one request may read a setting's eight channels. They are read one by one.
  - Whether DCON marks an invalid reading with 999.9 or -999.9. Both count as invalid.
protocols: [rtu, ascii, dcon]
identity: {text: MB110-8AC}
byte_order: ABCD
order_check: {point: "ai{n}", integer_register: 0x100, invalid_integer: -32768}
order_witnesses: [[ai1_scale_low, ai1_scale_high]]
write_functions: [6, 16]
one_setting_per_request: true
line: {address: 16, baud: 9600, parity_excludes_two_stop_bits: true}
listed:
  - {register: 0x100, count: 56}
save: {register: 0x80, value: 0}
save_line: {register: 0x78, value: 0}
settings_wait_for_save: true
unsaved_settings_last: 10min
dcon: {channels: 8, invalid: [999.9, -999.9], invalid_status: wrong_value}

points:
  ai{n}:
    register: 0x120
    channels: 8
    stride: 3
    type: float32
    status: ai{n}_status
    decimals_setting: ai{n}_decimals
    dcon: value
    title: Analog input {n}
  ai{n}_status:
    register: 0x118
    channels: 8
    enum: {0: ok, 0xF000: wrong_value, 0xF006: not_ready, 0xF007: disabled, 0xF00A: too_high, 0xF00B: too_low,
           0xF00D: sensor_break, 0xF00F: bad_calibration}
    dcon: status
    title: Analog input {n} status
    category: diagnostic
    hidden: true

settings:
  ai{n}_sensor:
    register: 0x00
    channels: 8
    enum: {0: "off", 1: 4-20ma, 2: 0-20ma, 3: 0-5ma, 4: 0-10v}
    title: Signal
    labels: {4-20ma: 4-20 mA, 0-20ma: 0-20 mA, 0-5ma: 0-5 mA, 0-10v: 0-10 V}
  ai{n}_slew_limit:
    register: 0x08
    channels: 8
    min: 1
    max: 200
    title: Fastest change
    description: In whole ranges a second. 200 is no limit
  ai{n}_smoothing:
    register: 0x10
    channels: 8
    min: 0
    max: 16
    description: 0 is off, 1 uses the smoothing time, and 2 to 16 average that many readings
  ai{n}_filter: {register: 0x18, channels: 8, unit: ms, min: 10, max: 10000, title: Smoothing time,
                 description: The exponential time constant, used_when: {"ai{n}_smoothing": 1}}
  ai{n}_decimals: {register: 0x20, channels: 8, min: 0, max: 4, title: Decimal places, description: Of the whole-number copy of the value in the module}
  input_filter:
    register: 0x28
    enum: {0: "off", 1: 50hz_order1, 2: 50hz_order2, 3: 50hz_order4, 4: 200hz}
    title: Mains hum filter
    labels: {50hz_order1: "50 Hz, light", 50hz_order2: "50 Hz, medium", 50hz_order4: "50 Hz, strong", 200hz: 200 Hz}
  ai{n}_scale_low: {register: 0x58, channels: 8, type: float32, title: Value at the lowest signal}
  ai{n}_scale_high: {register: 0x68, channels: 8, type: float32, title: Value at the highest signal, description: Below the other end it inverts the scale}
  baud:
    register: 0x30
    kind: line
    enum: {0: 2400, 1: 4800, 2: 9600, 3: 14400, 4: 19200, 5: 28800, 6: 38400, 7: 57600, 8: 115200}
  parity: {register: 0x38, kind: line, enum: {0: none, 1: even, 2: odd}, description: Not with two stop bits}
  stop_bits: {register: 0x40, kind: line, enum: {0: 1, 1: 2}}
  reply_delay: {register: 0x48, kind: line, unit: ms, min: 0, max: 45}
  address: {register: 0x50, kind: line, min: 1, max: 247}
  last_restart: {register: 0x88, enum: {0: software, 6: hardware, 7: power_on, 8: watchdog}, writable: false, title: Cause of the last restart}
  last_network_error: {register: 0x90, writable: false, title: Code of the last bus error}
