apiVersion: apps/v1
kind: Deployment
metadata:
  name: fairalloc-controller
  namespace: fairalloc-system
spec:
  replicas: 2  # one holds the Lease, and the other stands by
  selector:
    matchLabels: {app.kubernetes.io/name: fairalloc-controller}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fairalloc-controller}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9090"}
    spec:
      serviceAccountName: fairalloc-controller
      # Service links would set FAIRALLOC_* variables, which the command reads as settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fairalloc-controller}
      containers:
        - name: controller
          image: fairalloc:0.3.0
          command: [fairalloc, controller, run]
          args:
            - --config=/etc/fairalloc/config.yaml
            - --metrics-address=0.0.0.0:9090
          ports:
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            # With the embedded server. No CPU limit: throttling could cost the leader its Lease.
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            # The whole folder: a file that is mounted with subPath never changes.
            - {name: config, mountPath: /etc/fairalloc, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: fairalloc-config}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
