# For a farm on hosts. List them in targets/, which Prometheus reads again whenever it changes.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

# To be notified of alerts, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: [alertmanager.example:9093]

scrape_configs:
  - job_name: contango-worker
    file_sd_configs:
      - files: [targets/workers.yml]

  # Down between runs, which is no fault.
  - job_name: contango-run
    file_sd_configs:
      - files: [targets/runs.yml]

  - job_name: contango-outcome
    honor_labels: true
    file_sd_configs:
      - files: [targets/outcomes.yml]
