# The page and the API. They only read, and take up each new snapshot by themselves.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: xmlseek
spec:
  replicas: 2
  selector:
    matchLabels: {app: xmlseek}
  template:
    metadata:
      labels: {app: xmlseek}
    spec:
      # Else the Service below would put variables such as XMLSEEK_PORT into the environment.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: scratch, emptyDir: {}}
      containers:
        - name: serve
          image: xmlseek
          args: [serve, --host, 0.0.0.0, --port, "8000"]
          envFrom:
            - configMapRef: {name: xmlseek}
            - secretRef: {name: xmlseek}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
          ports:
            - {name: http, containerPort: 8000}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            tcpSocket: {port: http}
            initialDelaySeconds: 20
---
apiVersion: v1
kind: Service
metadata:
  name: xmlseek
spec:
  selector: {app: xmlseek}
  ports:
    - {name: http, port: 80, targetPort: http}
