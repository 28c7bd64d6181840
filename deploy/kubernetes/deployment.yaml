apiVersion: apps/v1
kind: Deployment
metadata:
  name: fairalloc
  labels: {app.kubernetes.io/name: fairalloc}
spec:
  # No `replicas`: the autoscaler owns that number, and each apply would reset it.
  selector:
    matchLabels: {app.kubernetes.io/name: fairalloc}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  # Longer than DNS is usually cached, so that clients can find a new pod before an old one goes.
  minReadySeconds: 35
  template:
    metadata:
      labels: {app.kubernetes.io/name: fairalloc}
    spec:
      automountServiceAccountToken: false
      # Service links would set FAIRALLOC_* variables, which the server reads as settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 85  # the drain, and 75 s for the calls in flight
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fairalloc}
      containers:
        - name: server
          image: fairalloc:0.3.0
          env:
            # Probes get a plaintext port of their own, so that they still work with TLS on.
            - {name: FAIRALLOC_HEALTH_ADDRESS, value: "0.0.0.0:50052"}
            - {name: FAIRALLOC_METRICS_ADDRESS, value: "0.0.0.0:9090"}
            - {name: FAIRALLOC_DRAIN_SECONDS, value: "5"}
            # Clients look the Service up again only when a connection ends.
            - {name: FAIRALLOC_MAX_CONNECTION_SECONDS, value: "60"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            grpc: {port: 50052}
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50052}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            # For one worker at the default limits. No CPU limit: throttling only adds latency.
            requests: {cpu: "1", memory: 6Gi}
            limits: {memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
