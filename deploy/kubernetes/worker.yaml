apiVersion: apps/v1
kind: Deployment
metadata:
  name: contango-worker
  labels: &labels
    app.kubernetes.io/name: contango
    app.kubernetes.io/component: worker
spec:
  replicas: 4
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # A Service named contango-* would define CONTANGO_* variables.
      enableServiceLinks: false
      # The worker hands back after 20 s what it has not finished.
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: contango:0.1.0
          command: [contango-worker, --metrics, ":9464"]
          envFrom:
            - configMapRef: { name: contango }
          env:
            - { name: CONTANGO_NATS_USER, value: worker }
          ports:
            - { name: metrics, containerPort: 9464 }
          # /healthz does not depend on NATS, so an outage of NATS restarts no worker.
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 5
          resources:
            # One thread for each whole CPU of the limit; without a limit, for each of the node's.
            requests: { cpu: "4", memory: 2Gi }
            limits: { cpu: "4", memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: password, mountPath: /etc/contango, readOnly: true }
      volumes:
        - name: password
          secret:
            secretName: contango-nats
            items: [{ key: worker, path: password }]
