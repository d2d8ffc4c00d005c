apiVersion: 1
datasources:
  - name: Prometheus
    uid: contango-prometheus
    type: prometheus
    access: proxy
    url: $PROMETHEUS_URL
    jsonData:
      # The longest scrape interval in use; rates take their window from it.
      timeInterval: 15s
