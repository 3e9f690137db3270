# A profile for a device that is not built in. docs/profiles.md explains it.
format: 1
model: heat-pump
vendor: Example
description: An imaginary heat pump
max_registers: 8
byte_order: CDAB
write_functions: [15, 16]

points:
  temperature{n}:
    table: input
    register: 0
    channels: 3
    type: int16
    scale: 0.1
    invalid: [-32768]
    unit: °C
    device_class: temperature
  pulses: {table: input, register: 10, type: uint32, counter: {highest: 4294967295, max_rate: 50}}
  defrosting: {table: input, register: 20, bit: 3}
  flow_switch: {table: discrete, register: 0, interval: 200ms}
  enabled: {table: coil, register: 0, writable: true}
  target: {register: 100, type: float32, unit: °C, min: 20, max: 60, writable: true}
  mode: {register: 102, enum: {0: heating, 1: cooling, 2: hot_water}, writable: true}
  quiet: {register: 103, bit: 1, writable: true}
  clear_alarm: {register: 104, type: button, press: 0xA5}

settings:
  restart_delay: {register: 200, unit: s, min: 30, max: 900}
