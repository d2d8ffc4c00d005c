# Holds jobs/NIGHT, which your market data feed writes, and runs/NIGHT.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: contango
  labels:
    app.kubernetes.io/name: contango
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 20Gi }
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: contango-nightly
  labels: &labels
    app.kubernetes.io/name: contango
    app.kubernetes.io/component: run
spec:
  schedule: "0 22 * * 1-5"
  timeZone: &zone Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 28800
  jobTemplate:
    spec:
      # Each new pod resumes from the journal, once the old one has let go of it.
      backoffLimit: 5
      podReplacementPolicy: Failed
      # So that a pod that is never scheduled does not block the next night.
      activeDeadlineSeconds: 64800
      podFailurePolicy:
        rules:
          - action: Ignore
            onPodConditions: [{ type: DisruptionTarget, status: "True" }]
          # Bad input, or the deadline.
          - action: FailJob
            onExitCodes: { containerName: run, operator: In, values: [2, 3, 4] }
      template:
        metadata:
          labels: *labels
          annotations:
            prometheus.io/scrape: "true"
            prometheus.io/port: "9465"
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: run
              image: contango:0.1.0
              command: [contango-nightly, --until, "06:00", /data, --metrics, ":9465"]
              envFrom:
                - configMapRef: { name: contango }
              env:
                - { name: CONTANGO_NATS_USER, value: coordinator }
                - { name: CONTANGO_NATS_CONNECT_WAIT, value: 10m }
                - { name: TZ, value: *zone }
              ports:
                - { name: metrics, containerPort: 9465 }
              resources:
                requests: { cpu: "1", memory: 1Gi }
                limits: { memory: 2Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: data, mountPath: /data }
                - { name: password, mountPath: /etc/contango, readOnly: true }
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: contango }
            - name: password
              secret:
                secretName: contango-nats
                items: [{ key: coordinator, path: password }]
