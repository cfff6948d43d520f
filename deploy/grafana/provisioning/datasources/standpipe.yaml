apiVersion: 1
datasources:
  - name: Prometheus
    uid: standpipe-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 15s

  - name: InfluxDB
    uid: standpipe-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    jsonData:
      version: InfluxQL
      dbName: standpipe
      httpMode: GET
      timeInterval: 1m
    secureJsonData:
      password: $__file{/run/secrets/influxdb_reader_password}
