mqtt:
  host: mosquitto
  username: rio
  password: ${MQTT_PASSWORD}

http:
  host: 0.0.0.0 # inside the container; PAGE_ADDRESS in .env decides who reaches it
  # password: ${PAGE_PASSWORD} # with compose.page.yaml

# Totals are saved, and then published, this often. The default of 2s wears an SD card much faster.
save_interval: 30s

buses:
  main:
    port: /dev/rs485 # only inside the container, where it is the RS485_PORT of .env
    devices:
      boiler: {model: rio-aiu8, address: 1} # replace with your own: see config/example.yaml
