apiVersion: 1
providers:
  - name: Standpipe
    folder: Standpipe
    type: file
    options:
      path: /etc/grafana/dashboards
