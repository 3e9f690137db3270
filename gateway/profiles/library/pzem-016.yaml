format: 1
model: pzem-016
vendor: Peacefair
description: PZEM-016 single-phase energy meter
sources:
  - https://github.com/esphome/esphome, esphome/components/pzemac/pzemac.cpp
  - https://github.com/mandulaj/PZEM-004T-v30, src/PZEM004Tv30.cpp
  - https://github.com/wirenboard/wb-mqtt-serial, templates/config-pzem-016.json
unsettled:
  - Two sources count the energy in Wh, as this profile does, and the third in 0.1 Wh. Check it with a known load.
line: {baud: 9600}
byte_order: CDAB
blocks: [{table: input, register: 0, count: 10}]
typical: {voltage: [90, 280], frequency: [45, 65]}

points:
  voltage:
    <<: &reading {table: input, interval: 5s}
    register: 0
    scale: 0.1
    unit: V
    device_class: voltage
    title: Voltage
  current: {<<: *reading, register: 1, type: uint32, scale: 0.001, unit: A, device_class: current, title: Current}
  power: {<<: *reading, register: 3, type: uint32, scale: 0.1, unit: W, device_class: power, title: Power}
  energy:
    <<: *reading
    register: 5
    type: uint32
    scale: 0.001
    unit: kWh
    device_class: energy
    state_class: total_increasing
    confirm_fall: 5min
    title: Energy
  frequency: {<<: *reading, register: 7, scale: 0.1, unit: Hz, device_class: frequency, hidden: true, title: Frequency}
  power_factor: {<<: *reading, register: 8, scale: 0.01, device_class: power_factor, hidden: true, title: Power factor}
