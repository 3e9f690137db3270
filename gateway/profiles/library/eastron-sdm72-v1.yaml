format: 1
model: eastron-sdm72-v1
vendor: Eastron
description: SDM72D-M version 1, a three-phase energy meter with only power and energy
sources:
  - https://github.com/volkszaehler/mbmd, meters/rs485/sdm72.go
  - https://github.com/reaper7/SDM_Energy_Meter, SDM.h
line: {baud: 9600}

points:
  power:
    register: 0x34
    table: input
    type: float32
    unit: W
    device_class: power
    precision: 1
    interval: 5s
    title: Power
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
