include: _classic.yaml
model: rio-aiu8
aliases: [aiu8]
description: 8 analog inputs for voltage, resistance thermometers and thermocouples
unsettled:
  - Whether the invalid marker is 65535.0 or two words of 0xFFFF. Both count as invalid.
identity: {register: 0, mask: 0xFF, equals: 110, firmware_register: 1}
byte_order_in_doubt: true
order_check:
  point: ai{n}
  integer_register: 1000
  invalid_integer: 32767
  plausible: [cold_junction, ai1_scale_low, ai1_scale_high]

points:
  ai{n}:
    register: 1200
    channels: 8
    type: float32
    invalid: [65535]
    status: ai{n}_status
    decimals_setting: ai{n}_decimals
    title: Analog input {n}
    variants:
      - when:
          ai{n}_sensor: [cu50, cu100, cu_gr23, pt50, pt100, pt_gr21, tc_j, tc_l, tc_e, tc_k, tc_s, tc_b, tc_a1]
        unit: °C
        device_class: temperature
  ai{n}_status:
    register: 1100
    channels: 8
    stride: 1
    bit: 0
    enum: {0: ok, 1: out_of_range}
    title: Analog input {n} status
    category: diagnostic
    hidden: true
  cold_junction:
    register: 8
    type: float32
    invalid: [65535]
    unit: °C
    device_class: temperature
    interval: 10s
    background: true
    title: Cold junction
    category: diagnostic

settings:
  ai{n}_sensor:
    <<: &channel {channels: 8, stride: 30}
    register: 5000
    enum: {5: 0-1v, 6: 0-75mv, 8: cu50, 9: cu100, 10: cu_gr23, 11: pt50, 12: pt100, 13: pt_gr21,
           14: tc_j, 15: tc_l, 16: tc_e, 17: tc_k, 18: tc_s, 19: tc_b, 20: tc_a1}
    labels: {0-1v: 0-1 V, 0-75mv: 0-75 mV, cu_gr23: "Copper, grade 23", pt_gr21: "Platinum, grade 21",
             tc_j: Thermocouple J, tc_l: Thermocouple L, tc_e: Thermocouple E, tc_k: Thermocouple K,
             tc_s: Thermocouple S, tc_b: Thermocouple B, tc_a1: Thermocouple A-1}
    description: A change of sensor family also needs the jumpers moved
    warning: this is the 1.391 curve, not IEC 60751's 1.385; an IEC sensor reads about 1.6 °C low at 100 °C
    warning_for: [pt50, pt100]
  ai{n}_scale_type:
    <<: *channel
    register: 5001
    enum: {0: linear, 1: quadratic, 2: table, 3: thermocouple}
    title: Shape of the scale
  ai{n}_scale_low:
    <<: &real {channels: 8, stride: 30, type: float32, min: -9999, max: 9999}
    register: 5002
    title: Value at the lowest signal
    description: Fixed by the module for thermometers and thermocouples
    fixed_when: &thermometer
      ai{n}_sensor: [cu50, cu100, cu_gr23, pt50, pt100, pt_gr21, tc_j, tc_l, tc_e, tc_k, tc_s, tc_b, tc_a1]
  ai{n}_scale_high: {<<: *real, register: 5004, title: Value at the highest signal, fixed_when: *thermometer}
  ai{n}_decimals: {<<: *channel, register: 5006, min: 0, max: 3, title: Decimal places, description: Of the whole-number copy of the value in the module}
  ai{n}_filter: {<<: *channel, register: 5007, scale: 0.1, unit: s, min: 0, max: 60, title: Smoothing time, description: The time constant}
  ai{n}_spike_filter: {<<: *channel, register: 5008, scale: 0.1, unit: s, min: 0, max: 60, title: Longest spike to suppress}
  ai{n}_offset: {<<: *real, register: 5009}
  ai{n}_compensation: {<<: *channel, register: 5011, enum: {0: manual, 1: automatic}, title: Cold junction compensation,
                       used_when: &thermocouple {"ai{n}_sensor": [tc_j, tc_l, tc_e, tc_k, tc_s, tc_b, tc_a1]}}
  ai{n}_manual_cold_junction: {<<: *real, register: 5012, unit: °C, title: Manual cold junction temperature, used_when: *thermocouple}
  ai{n}_alarm_low: {<<: *real, register: 5014, title: Lower alarm limit, description: Alarms drive the front LEDs only}
  ai{n}_alarm_high: {<<: *real, register: 5018, title: Upper alarm limit}
  ai{n}_alarm_hysteresis: {<<: *real, register: 5022}

  ai{n}_table_segments: {register: 19000, channels: 8, stride: 81, min: 2, max: 20, title: Segments of the table,
                         used_when: &by_table {"ai{n}_scale_type": table}}
  ai{n}_table_x{k}:
    <<: &table {channels: 8, stride: 81, entry_count: 20, type: float32, used_when: *by_table}
    register: 19001
    title: Signal at point {k}
    unit: "%"
    min: 0
    max: 99.99
  ai{n}_table_y{k}: {<<: *table, register: 19041, min: -9999, max: 9999, title: "Value at point {k}"}

  ai{n}_adc: {<<: &live {channels: 8, stride: 5, writable: false}, register: 40000, title: Raw reading, description: The converter's code at this moment}
  ai{n}_calibration_low: {<<: *live, register: 40001, title: Raw reading at 0 %, description: In force for the present sensor}
  ai{n}_calibration_high: {<<: *live, register: 40002, title: Raw reading at 100 %}
  ai{n}_calibration_{k}_low:
    <<: &calibration
      channels: 8
      stride: 60
      kind: calibration
      entries: {0_1v: 10, 0_75mv: 12, cu50: 16, cu100: 18, cu_gr23: 20, pt50: 22, pt100: 24, pt_gr21: 26,
                tc_j: 28, tc_l: 30, tc_e: 32, tc_k: 34, tc_s: 36, tc_b: 38, tc_a1: 40}
    register: 41000
    description: ADC code at 0 % of the range
  ai{n}_calibration_{k}_high: {<<: *calibration, register: 41001, description: ADC code at 100 % of the range}
  cold_junction_adc: {register: 40604, writable: false, title: Raw reading of the cold junction}
  cold_junction_calibration_low: {register: 40605, kind: calibration, min: 0, max: 100}
  cold_junction_calibration_high: {register: 40606, kind: calibration, min: 700, max: 900}

calibration:
  thermocouples: [tc_j, tc_l, tc_e, tc_k, tc_s, tc_b, tc_a1]
  windows:
    0-1v: [1000, 3000, 13700, 15700]
    0-75mv: [1000, 3000, 12500, 14500]
    cu50: [1300, 3300, 3400, 5400]
    cu100: [2800, 4800, 7100, 9100]
    cu_gr23: [1400, 3400, 3600, 5600]
    pt50: [1300, 3300, 6300, 8300]
    pt100: [2900, 4900, 12900, 14900]
    pt_gr21: [1200, 3200, 5800, 7800]
    tc_j: [1000, 3000, 13300, 15300]
    tc_l: [1000, 3000, 13800, 15800]
    tc_e: [1000, 3000, 13500, 15500]
    tc_k: [1000, 3000, 11100, 13100]
    tc_s: [1000, 3000, 12000, 14000]
    tc_b: [1000, 3000, 9900, 11900]
    tc_a1: [1000, 3000, 7500, 9500]
  signals: # table 5.1
    0-1v: {low: 0 V, high: 1 V, jumpers: "JP4 on 1-2, JP3 on 1-2"}
    0-75mv: {low: 0 mV, high: 75 mV, jumpers: "JP4 on 5-6 and 7-8, JP3 on 1-2"}
    cu50: {low: 39.225 Ω, high: 92.775 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    cu100: {low: 78.45 Ω, high: 185.55 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    cu_gr23: {low: 41.71 Ω, high: 98.16 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    pt50: {low: 40.00 Ω, high: 166.615 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    pt100: {low: 80.00 Ω, high: 333.23 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    pt_gr21: {low: 36.80 Ω, high: 153.30 Ω, jumpers: "JP4 on 3-4, JP3 open"}
    tc_j: {low: 0 mV, high: 63.792 mV, jumpers: "JP4 on 5-6, JP3 on 1-2"}
    tc_l: {low: 0 mV, high: 66.442 mV, jumpers: "JP4 on 5-6, JP3 on 1-2"}
    tc_e: {low: 0 mV, high: 64.922 mV, jumpers: "JP4 on 5-6, JP3 on 1-2"}
    tc_k: {low: 0 mV, high: 52.410 mV, jumpers: "JP4 on 5-6, JP3 on 1-2"}
    tc_s: {low: 0 mV, high: 16.777 mV, jumpers: "JP4 on 7-8, JP3 on 1-2"}
    tc_b: {low: 0 mV, high: 13.591 mV, jumpers: "JP4 on 7-8, JP3 on 1-2"}
    tc_a1: {low: 0 mV, high: 33.647 mV, jumpers: "JP4 on 5-6, JP3 on 1-2"}
