# Name your own NATS server and Pushgateway. The passwords come from the Secret contango-nats:
#   kubectl create secret generic contango-nats --from-file=coordinator --from-file=worker
apiVersion: v1
kind: ConfigMap
metadata:
  name: contango
  labels:
    app.kubernetes.io/name: contango
data:
  CONTANGO_NATS_URL: nats://nats:4222
  CONTANGO_NATS_PASSWORD_FILE: /etc/contango/password
  CONTANGO_PUSHGATEWAY: http://pushgateway:9091
  CONTANGO_LOG_FORMAT: json
