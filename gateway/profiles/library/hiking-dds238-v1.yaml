format: 1
model: hiking-dds238-v1
vendor: Hiking
description: DDS238 ZN/S single-phase energy meter, in the version with its energies at registers 4 and 6
sources:
  - https://github.com/arendst/Tasmota, tasmota/tasmota_xnrg_energy/xnrg_09_dds2382.ino
  - https://github.com/Frankkkkk/python-dds238, dds238/__init__.py, for all but the energies
unsettled:
  - Only Tasmota's driver has this version's energies. If both stay at 0 kWh, use the model `hiking-dds238`.
line: {baud: 9600}
blocks: [{register: 0, count: 18}]
max_registers: 18
typical: {voltage: [90, 280], frequency: [45, 65]}

points:
  import_energy:
    <<: &energy
      type: uint32
      scale: 0.01
      unit: kWh
      device_class: energy
      state_class: total_increasing
      confirm_fall: 5min
    register: 0x06
    interval: 5s
    title: Imported energy
  export_energy: {<<: *energy, register: 0x04, interval: 5s, title: Exported energy}
  voltage: {register: 0x0C, scale: 0.1, unit: V, device_class: voltage, interval: 5s, title: Voltage}
  current: {register: 0x0D, scale: 0.01, unit: A, device_class: current, interval: 5s, title: Current}
  power: {register: 0x0E, type: int16, unit: W, device_class: power, interval: 5s, title: Power}
  power_factor:
    register: 0x10
    scale: 0.001
    device_class: power_factor
    interval: 5s
    hidden: true
    title: Power factor
  frequency:
    register: 0x11
    scale: 0.01
    unit: Hz
    device_class: frequency
    interval: 5s
    hidden: true
    title: Frequency
