# The first crawl, its hosts split among four pods. A pod that is restarted goes on where it stopped.
apiVersion: batch/v1
kind: Job
metadata:
  name: xmlseek-crawl
spec:
  completionMode: Indexed
  completions: 4 # The same number as in --shard.
  parallelism: 4
  backoffLimitPerIndex: 3
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: seeds, configMap: {name: xmlseek-seeds}}
      containers:
        - name: crawl
          image: xmlseek
          args: [crawl, --seeds, /etc/xmlseek/seeds.txt, --shard, "$(JOB_COMPLETION_INDEX)/4"]
          envFrom:
            - configMapRef: {name: xmlseek}
            - secretRef: {name: xmlseek}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: seeds, mountPath: /etc/xmlseek, readOnly: true}
