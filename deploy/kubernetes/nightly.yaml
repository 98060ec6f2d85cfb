apiVersion: batch/v1
kind: CronJob
metadata:
  name: xva-nightly
spec:
  schedule: "30 22 * * 1-5"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      # Each retry reuses the finished cubes. Status 2 is bad input, which no retry cures.
      backoffLimit: 3
      activeDeadlineSeconds: 21600
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {operator: In, values: [2]}
      template:
        metadata:
          labels: {app: xva, component: nightly}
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
            - name: nightly
              image: xva-pipeline:local
              command: [xva, run, /book, --log-format, json]
              envFrom:
                - configMapRef: {name: xva}
                - secretRef: {name: xva-store}
                - secretRef: {name: xva-warehouse}
              resources:
                requests: {cpu: "1", memory: 16Gi}
                limits: {memory: 16Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tls, mountPath: /tls, readOnly: true}
                - {name: scratch, mountPath: /tmp}
                - {name: book, mountPath: /book, readOnly: true}
          volumes:
            - name: tls
              secret: {secretName: xva-tls}
            - name: scratch
              emptyDir: {}
            - name: book
              persistentVolumeClaim: {claimName: xva-book, readOnly: true}
