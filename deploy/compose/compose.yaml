# The gateway with Mosquitto, Prometheus and Grafana. Copy env.example to .env, edit it and gateway.yaml, then:
#   docker compose up -d
name: rio

x-service: &service
  restart: unless-stopped

services:
  gateway:
    <<: *service
    build: ../..
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges:true]
    devices: ["${RS485_PORT:?set it in .env}:/dev/rs485"]
    group_add: ["${DIALOUT_GID:-20}"]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    volumes:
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
