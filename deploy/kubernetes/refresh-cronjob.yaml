# Every night: revisit all that the store knows, and index what has changed.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: xmlseek-refresh
spec:
  schedule: "17 3 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          volumes:
            - {name: scratch, emptyDir: {}}
          containers:
            - name: refresh
              # A pod with no limit on CPU sees all of its node's cores.
              image: xmlseek
              args: [add, --refresh, --, --direct_num_workers=2]
              envFrom:
                - configMapRef: {name: xmlseek}
                - secretRef: {name: xmlseek}
              resources:
                requests: {cpu: "2", memory: 2Gi}
                limits: {memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: scratch, mountPath: /tmp}
