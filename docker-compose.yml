# Two replicas behind Envoy, with gRPC and HTTP/JSON on 127.0.0.1:50051. See docs/server.md.
services:
  server:
    build: .
    environment:
      # Several of Envoy's health checks, so that it stops sending before the port closes.
      FAIRALLOC_DRAIN_SECONDS: "2"
    deploy:
      replicas: 2
      resources:
        limits:
          memory: 6G  # for one worker at the default limits
    # Compose stops a service before those that it depends on. Envoy must go last, as it drops its
    # calls on SIGTERM. It can start first, because it keeps looking for the servers.
    depends_on: [envoy]
    stop_grace_period: 80s  # the drain, and 75 s for the calls in flight
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  envoy:
    image: envoyproxy/envoy:v1.40.0
    entrypoint: [envoy, --config-path, envoy.yaml, --disable-hot-restart, --log-level, warning]
    working_dir: /etc/envoy
    volumes: ["./deploy/envoy:/etc/envoy:ro"]
    ports: ["127.0.0.1:50051:50051"]
    user: "65534:65534"
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
