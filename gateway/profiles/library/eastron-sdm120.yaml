format: 1
model: eastron-sdm120
vendor: Eastron
description: SDM120 single-phase energy meter
sources:
  - https://github.com/nmakel/sdm_modbus, src/sdm_modbus/sdm.py
  - https://github.com/volkszaehler/mbmd, meters/rs485/sdm120.go
  - https://github.com/reaper7/SDM_Energy_Meter, SDM.h
line: {baud: 2400}
typical: {voltage: [90, 280], frequency: [45, 65]}

points:
  voltage:
    register: 0x00
    table: input
    type: float32
    unit: V
    device_class: voltage
    precision: 1
    interval: 5s
    title: Voltage
  current:
    register: 0x06
    table: input
    type: float32
    unit: A
    device_class: current
    precision: 3
    interval: 5s
    title: Current
  power:
    register: 0x0C
    table: input
    type: float32
    unit: W
    device_class: power
    precision: 1
    interval: 5s
    title: Power
  apparent_power:
    register: 0x12
    table: input
    type: float32
    unit: VA
    device_class: apparent_power
    precision: 1
    interval: 30s
    hidden: true
    title: Apparent power
  reactive_power:
    register: 0x18
    table: input
    type: float32
    unit: var
    device_class: reactive_power
    precision: 1
    interval: 30s
    hidden: true
    title: Reactive power
  power_factor:
    register: 0x1E
    table: input
    type: float32
    device_class: power_factor
    precision: 3
    interval: 30s
    hidden: true
    title: Power factor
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
  import_reactive_energy:
    <<: &kvarh
      table: input
      type: float32
      unit: kvarh
      state_class: total_increasing
      confirm_fall: 5min
      precision: 3
      interval: 30s
      hidden: true
    register: 0x4C
    title: Imported reactive energy
  export_reactive_energy: {<<: *kvarh, register: 0x4E, title: Exported reactive energy}
  total_energy: {<<: *energy, register: 0x156, state_class: total, hidden: true, title: Total energy}
