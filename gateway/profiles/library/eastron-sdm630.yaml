format: 1
model: eastron-sdm630
vendor: Eastron
description: SDM630 three-phase energy meter
sources:
  - https://github.com/nmakel/sdm_modbus, src/sdm_modbus/sdm.py
  - https://github.com/volkszaehler/mbmd, meters/rs485/sdm.go
  - https://github.com/reaper7/SDM_Energy_Meter, SDM.h
line: {baud: 9600}
max_registers: 36
typical: {voltage_l1: [90, 280], voltage_l2: [90, 280], voltage_l3: [90, 280], frequency: [45, 65]}

points:
  voltage_l{n}:
    register: 0x00
    channels: 3
    table: input
    type: float32
    unit: V
    device_class: voltage
    precision: 1
    interval: 5s
    title: "Voltage L{n}"
  current_l{n}:
    register: 0x06
    channels: 3
    table: input
    type: float32
    unit: A
    device_class: current
    precision: 3
    interval: 5s
    title: "Current L{n}"
  power_l{n}:
    <<: &power {table: input, type: float32, unit: W, device_class: power, precision: 1, interval: 5s}
    register: 0x0C
    channels: 3
    title: "Power L{n}"
  apparent_power_l{n}:
    <<: &apparent
      table: input
      type: float32
      unit: VA
      device_class: apparent_power
      precision: 1
      interval: 30s
      hidden: true
    register: 0x12
    channels: 3
    title: "Apparent power L{n}"
  reactive_power_l{n}:
    <<: &reactive
      table: input
      type: float32
      unit: var
      device_class: reactive_power
      precision: 1
      interval: 30s
      hidden: true
    register: 0x18
    channels: 3
    title: "Reactive power L{n}"
  power_factor_l{n}:
    <<: &factor {table: input, type: float32, device_class: power_factor, precision: 3, interval: 30s, hidden: true}
    register: 0x1E
    channels: 3
    title: "Power factor L{n}"
  power: {<<: *power, register: 0x34, title: Power}
  apparent_power: {<<: *apparent, register: 0x38, title: Apparent power}
  reactive_power: {<<: *reactive, register: 0x3C, title: Reactive power}
  power_factor: {<<: *factor, register: 0x3E, title: Power factor}
  frequency:
    register: 0x46
    table: input
    type: float32
    unit: Hz
    device_class: frequency
    precision: 2
    interval: 30s
    hidden: true
    title: Frequency
  import_energy:
    <<: &energy
      table: input
      type: float32
      unit: kWh
      device_class: energy
      state_class: total_increasing
      confirm_fall: 5min
      precision: 3
      interval: 30s
    register: 0x48
    title: Imported energy
  export_energy: {<<: *energy, register: 0x4A, title: Exported energy}
  total_energy: {<<: *energy, register: 0x156, state_class: total, hidden: true, title: Total energy}
  import_energy_l{n}: {<<: *energy, register: 0x15A, channels: 3, hidden: true, title: "Imported energy L{n}"}
  export_energy_l{n}: {<<: *energy, register: 0x160, channels: 3, hidden: true, title: "Exported energy L{n}"}
