global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

scrape_configs:
  # The service's name resolves to every replica.
  - job_name: contango-worker
    dns_sd_configs:
      - { names: [worker], type: A, port: 9464, refresh_interval: 5s }

  - job_name: contango-run
    static_configs:
      - targets: ["run:9465"]

  - job_name: contango-outcome
    honor_labels: true
    static_configs:
      - targets: ["pushgateway:9091"]
