# Run ./prepare first. See docs/deployment.md.
name: standpipe

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }

services:
  standpipe:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    # The daemon answers to its machine's name, and Prometheus asks for this one.
    hostname: standpipe
    command:
      - run
      - site.toml
      - --set=control.listen=0.0.0.0:8080
      - --set=web.certificate=/run/secrets/web_certificate
      - --set=web.private_key=/run/secrets/web_key
      - --set=influxdb={url="http://influxdb:8086", org="water", bucket="standpipe", token_file="/run/secrets/influxdb_token"}
    init: true
    stop_grace_period: 60s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./site:/site:ro
      - state:/site/state
    secrets: [web_certificate, web_key, influxdb_token]

  influxdb:
    <<: *service
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: water
      DOCKER_INFLUXDB_INIT_BUCKET: standpipe
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb_password
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN_FILE: /run/secrets/influxdb_token
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - ./influxdb:/docker-entrypoint-initdb.d:ro
      - influxdb:/var/lib/influxdb2
      - influxdb_config:/etc/influxdb2
    secrets: [influxdb_password, influxdb_token, influxdb_reader_password]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.1
    cap_drop: [ALL]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets: [web_certificate, prometheus_password]

  grafana:
    <<: *service
    image: grafana/grafana:12.3.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_SECURITY_SECRET_KEY__FILE: /run/secrets/grafana_key
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
    cap_drop: [ALL]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    secrets: [grafana_password, grafana_key, influxdb_reader_password]

volumes:
  state:
  influxdb:
  influxdb_config:
  prometheus:
  grafana:

secrets:
  web_certificate: { file: secrets/web_certificate }
  web_key: { file: secrets/web_key }
  influxdb_password: { file: secrets/influxdb_password }
  influxdb_token: { file: secrets/influxdb_token }
  influxdb_reader_password: { file: secrets/influxdb_reader_password }
  prometheus_password: { file: secrets/prometheus_password }
  grafana_password: { file: secrets/grafana_password }
  grafana_key: { file: secrets/grafana_key }
