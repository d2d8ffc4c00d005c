# A whole farm on one host. The three passwords have no default: see docs/operations.md.
version: "3.8"

x-contango: &contango
  image: contango:0.1.0
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  depends_on: [nats]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

services:
  nats:
    image: nats:2.15-alpine
    command: [--config, /etc/nats/server.conf, --store_dir, /data]
    environment:
      # The server parses each value, so the inner quotes keep it text.
      NATS_COORDINATOR_PASSWORD: '"${NATS_COORDINATOR_PASSWORD:?choose a password}"'
      NATS_WORKER_PASSWORD: '"${NATS_WORKER_PASSWORD:?choose a password}"'
    volumes:
      - ../nats/server.conf:/etc/nats/server.conf:ro
      - nats:/data
    ports: ["127.0.0.1:4222:4222"]
    restart: unless-stopped

  worker:
    <<: *contango
    command: [contango-worker]
    environment:
      CONTANGO_NATS_URL: nats://nats:4222
      CONTANGO_NATS_USER: worker
      CONTANGO_NATS_PASSWORD: ${NATS_WORKER_PASSWORD:?choose a password}
      CONTANGO_METRICS: ":9464"
    deploy:
      replicas: 2
      resources:
        # A worker takes one thread for each CPU of its limit.
        limits: { cpus: "${WORKER_CPUS:-1}", memory: "${WORKER_MEMORY:-1g}" }
    restart: unless-stopped

  run:
    <<: *contango
    command: [contango, demo, --out, /data/demo]
    environment:
      CONTANGO_NAME: nightly
      CONTANGO_NATS_URL: nats://nats:4222
      CONTANGO_NATS_USER: coordinator
      CONTANGO_NATS_PASSWORD: ${NATS_COORDINATOR_PASSWORD:?choose a password}
      CONTANGO_NATS_CONNECT_WAIT: 2m
      CONTANGO_METRICS: ":9465"
      CONTANGO_PUSHGATEWAY: http://pushgateway:9091
    depends_on: [nats, pushgateway]
    volumes: ["results:/data"]
    # Each restart resumes from the journal.
    restart: on-failure:3

  pushgateway:
    image: prom/pushgateway:v1.11.1
    command: [--persistence.file=/pushgateway/outcomes, --persistence.interval=10s]
    volumes: ["pushgateway:/pushgateway"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:13.2.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?choose a password}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/contango/tonight.json
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../grafana/dashboards:/etc/grafana/contango:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  nats:
  results:
  pushgateway:
  prometheus:
  grafana:
