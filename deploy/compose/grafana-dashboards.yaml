apiVersion: 1
providers:
  - name: rio-gateway
    type: file
    options: {path: /etc/grafana/dashboards}
