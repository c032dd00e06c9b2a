apiVersion: 1
providers:
  - name: vqmon
    type: file
    options:
      path: /etc/grafana/dashboards
