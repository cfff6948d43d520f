global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

# Nobody is paged until an Alertmanager is named here.
# alerting:
#   alertmanagers:
#     - static_configs: [{ targets: ["alertmanager:9093"] }]

# For a daemon on loopback, keep only job_name, and the target 127.0.0.1:8080.
scrape_configs:
  - job_name: standpipe
    scheme: https
    tls_config:
      ca_file: /run/secrets/web_certificate
      server_name: standpipe
    basic_auth:
      username: prometheus
      password_file: /run/secrets/prometheus_password
    static_configs:
      - targets: ["standpipe:8080"]
