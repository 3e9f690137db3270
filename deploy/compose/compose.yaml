# The gateway with Mosquitto, Prometheus and Grafana. Copy env.example to .env, edit it and gateway.yaml, then:
#   docker compose up -d
name: rio

x-service: &service
  restart: unless-stopped
  logging: {driver: local} # unlike Docker's default, it drops old lines before they fill the disk

services:
  gateway:
    <<: *service
    build: ../..
    pull_policy: build # or an updated checkout would go on running the old image
    init: true
    stop_grace_period: 60s # a stop may put outputs back and send the OFFs that are owed
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    # Of the devices in /dev, only serial ports can be opened. `devices:` would not follow a replugged adapter.
    device_cgroup_rules:
      - c 188:* rw # ttyUSB
      - c 166:* rw # ttyACM
      - c 204:* rw # ttyAMA
      - c 4:* rw # ttyS, and the consoles, which the container's user has no permission for
    group_add: ["${DIALOUT_GID:-20}"]
    environment:
      RIO_GATEWAY_RS485: ${RS485_PORT:?set it in .env} # what `port: /dev/rs485` stands for
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    tmpfs: [/dev/shm] # hides the machine's own
    volumes:
      - /dev:/dev:ro
      - /run/udev:/run/udev:ro # says which adapters a link may lead to
      - ./gateway.yaml:/etc/rio-gateway/config.yaml:ro
      - gateway:/var/lib/rio-gateway
    ports: ["${PAGE_ADDRESS:-127.0.0.1}:9485:9485"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/data/passwords
        mosquitto_passwd -c -b /mosquitto/data/passwords rio "$$MQTT_PASSWORD"
        chown mosquitto:mosquitto /mosquitto/data/passwords
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    ports: ["1883:1883"]

  prometheus:
    <<: *service
    image: prom/prometheus:latest
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *service
    image: grafana/grafana:latest
    environment:
      GF_PLUGINS_PREINSTALL: grafana-mqtt-datasource
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    volumes:
      - ./grafana-datasources.yaml:/etc/grafana/provisioning/datasources/rio.yaml:ro
      - ./grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/rio.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["3000:3000"]

volumes:
  gateway:
  mosquitto:
  prometheus:
  grafana:
