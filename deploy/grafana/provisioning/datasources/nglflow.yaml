apiVersion: 1

datasources:
  # InfluxQL, which InfluxDB 1 and 2 both answer.
  - name: nglflow
    uid: nglflow
    type: influxdb
    access: proxy
    isDefault: true
    url: $INFLUXDB_URL
    user: grafana
    jsonData:
      dbName: ngl
      httpMode: GET
      timeInterval: 1m  # there is one point a minute
    secureJsonData:
      password: $INFLUXDB_READ_PASSWORD

  - name: nglflow health
    uid: nglflow-health
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
