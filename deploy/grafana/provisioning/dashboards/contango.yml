apiVersion: 1
providers:
  - name: contango
    folder: Contango
    type: file
    options:
      path: /etc/grafana/contango
