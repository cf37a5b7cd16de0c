apiVersion: 1

providers:
  - name: nglflow
    type: file
    options:
      path: /etc/grafana/dashboards
