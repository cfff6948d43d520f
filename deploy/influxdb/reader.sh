#!/bin/sh
# InfluxDB's image runs this once, after its setup. It gives Grafana InfluxQL, and a login that can only read.
set -eu
influx v1 dbrp create --db standpipe --rp autogen --default --bucket-id "$DOCKER_INFLUXDB_INIT_BUCKET_ID"
influx v1 auth create --username grafana --password "$(cat /run/secrets/influxdb_reader_password)" \
  --read-bucket "$DOCKER_INFLUXDB_INIT_BUCKET_ID"
