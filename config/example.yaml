# yaml-language-server: $schema=schema.json
#
# An example with one module of each built-in model. Replace them with your own.
# A bus needs only a port, and a device only a model and an address. docs/configuration.md describes every key.
# After each change, run: rio-gateway check THIS_FILE

mqtt:
  host: localhost
  # username: gateway
  # password_file: /etc/rio-gateway/mqtt-password   # or password: "${MQTT_PASSWORD}"
  # tls: {ca_file: /etc/rio-gateway/ca.pem}

# Anybody who can reach the status page, /metrics and /healthz can read them without a login.
# With host 127.0.0.1 that is only this machine, and with 0.0.0.0 it is the whole network.
http:
  host: 127.0.0.1
  port: 9485
  # A password lets you switch outputs and set up devices in the browser. See docs/page.md.
  # password_file: /etc/rio-gateway/page-password

# The counters' totals are saved, and then published, this often. The default of 2s wears an SD card much faster.
save_interval: 30s

buses:
  main:
    # `rio-gateway scan` finds your adapter's name. A converter is tcp://host:502 or socket://host:4001.
    port: /dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A10K5XYZ-if00-port0
    baud: 115200
    devices:
      boiler:                 # this name becomes part of the topics, as in rio/boiler/ai1
        model: rio-aiu8
        address: 2            # keep address 1 free, because a new module answers there
        points:               # list only the inputs and outputs that you want to change
          ai1: {name: Supply, deadband: 0.1}
          ai2: {name: Return, deadband: 0.1}
          ai8: {enabled: false}
        settings:             # the gateway writes these to the module, and to any that replaces it
          ai1_sensor: pt100
          ai2_sensor: pt100

      meters:
        model: rio-5n-di16
        address: 3
        points:
          di16: {name: Cabinet door, device_class: door, invert: true}
          counter1_total:     # a meter with 1000 pulses for each kWh, ready for the energy dashboard
            scale: 0.001
            unit: kWh
            device_class: energy

      pumps:
        model: rio-rpm3
        address: 4
        points:
          do1: {name: Pump 1}
          speed1: {name: Pump 1 speed, precision: 0}
        settings:             # after 10 s without a request, the module goes to its safe state
          safe_mode_timeout: 10s
          safe_mode_watch: on
        failsafe:             # after 60 s without the broker, the gateway lets that happen
          broker_lost: 60s

      valves:
        model: rio-mini-di4-do4
        address: 5

      tanks:
        model: mv110-8ac      # a new one talks at 9600 baud; `rio-gateway set-line` changes that
        address: 16
        interval: 500ms
        points:
          ai1: {name: Pressure, unit: bar, device_class: pressure, precision: 2}
