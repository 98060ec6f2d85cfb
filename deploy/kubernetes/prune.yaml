apiVersion: batch/v1
kind: CronJob
metadata:
  name: xva-prune
spec:
  schedule: "0 12 * * 0"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # A retry finishes what an interrupted prune began.
      backoffLimit: 3
      activeDeadlineSeconds: 21600
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {operator: In, values: [2]}
      template:
        metadata:
          labels: {app: xva, component: prune}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: prune
              image: xva-pipeline:local
              command: [xva, prune, --keep-days, "30", --keep-dates, "5", --log-format, json]
              envFrom:
                - configMapRef: {name: xva}
                - secretRef: {name: xva-store}
                - secretRef: {name: xva-warehouse}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: scratch, mountPath: /tmp}
          volumes:
            - name: tls
              secret: {secretName: xva-tls}
            - name: scratch
              emptyDir: {}
