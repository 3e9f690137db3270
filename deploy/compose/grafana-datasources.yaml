apiVersion: 1
datasources:
  - name: Prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
  - name: MQTT
    type: grafana-mqtt-datasource
    access: proxy
    jsonData: {uri: "tcp://mosquitto:1883", username: rio}
    secureJsonData: {password: $MQTT_PASSWORD}
