format: 1
model: orno-we-516
vendor: Orno
description: OR-WE-516 three-phase energy meter
sources:
  - https://github.com/volkszaehler/mbmd, meters/rs485/orno3p.go
  - https://github.com/groupsky/ya-modbus, packages/driver-or-we-516/src/index.ts
unsettled:
  - Reports differ on whether the factory parity is even or odd. If the meter is silent, try the other.
line: {baud: 9600, parity: even}
max_registers: 46
listed: [{register: 0x0E, count: 46}]
typical: {voltage_l1: [90, 280], voltage_l2: [90, 280], voltage_l3: [90, 280], frequency: [45, 65]}

points:
  # The meter gives its powers in kW, kVA and kvar.
  voltage_l{n}:
    register: 0x0E
    channels: 3
    type: float32
    unit: V
    device_class: voltage
    precision: 1
    interval: 5s
    title: "Voltage L{n}"
  current_l{n}:
    register: 0x16
    channels: 3
    type: float32
    unit: A
    device_class: current
    precision: 3
    interval: 5s
    title: "Current L{n}"
  power_l{n}:
    <<: &power {type: float32, scale: 1000, unit: W, device_class: power, precision: 1, interval: 5s}
    register: 0x1E
    channels: 3
    title: "Power L{n}"
  apparent_power_l{n}:
    <<: &apparent
      type: float32
      scale: 1000
      unit: VA
      device_class: apparent_power
      precision: 1
      interval: 30s
      hidden: true
    register: 0x2E
    channels: 3
    title: "Apparent power L{n}"
  reactive_power_l{n}:
    <<: &reactive
      type: float32
      scale: 1000
      unit: var
      device_class: reactive_power
      precision: 1
      interval: 30s
      hidden: true
    register: 0x26
    channels: 3
    title: "Reactive power L{n}"
  power_factor_l{n}:
    <<: &factor {type: float32, device_class: power_factor, precision: 3, interval: 30s, hidden: true}
    register: 0x36
    channels: 3
    title: "Power factor L{n}"
  power: {<<: *power, register: 0x1C, title: Power}
  apparent_power: {<<: *apparent, register: 0x2C, title: Apparent power}
  reactive_power: {<<: *reactive, register: 0x24, title: Reactive power}
  power_factor: {<<: *factor, register: 0x34, title: Power factor}
  frequency:
    register: 0x14
    type: float32
    unit: Hz
    device_class: frequency
    precision: 2
    interval: 30s
    hidden: true
    title: Frequency
  import_energy:
    <<: &energy
      type: float32
      unit: kWh
      device_class: energy
      state_class: total_increasing
      confirm_fall: 5min
      precision: 3
      interval: 30s
    register: 0x108
    title: Imported energy
  export_energy: {<<: *energy, register: 0x110, title: Exported energy}
  total_energy: {<<: *energy, register: 0x100, state_class: total, hidden: true, title: Total energy}
  import_energy_l{n}: {<<: *energy, register: 0x10A, channels: 3, hidden: true, title: "Imported energy L{n}"}
  export_energy_l{n}: {<<: *energy, register: 0x112, channels: 3, hidden: true, title: "Exported energy L{n}"}
