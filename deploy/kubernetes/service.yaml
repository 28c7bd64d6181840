apiVersion: v1
kind: Service
metadata:
  name: fairalloc
  labels: {app.kubernetes.io/name: fairalloc}
spec:
  # Headless: the name gives every ready pod's address, and clients balance by call. A cluster IP
  # would pin each client's one connection to one pod.
  clusterIP: None
  selector: {app.kubernetes.io/name: fairalloc}
  ports:
    - {name: grpc, port: 50051}
    - {name: metrics, port: 9090}
