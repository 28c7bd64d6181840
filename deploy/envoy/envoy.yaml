# gRPC and HTTP/JSON on one port, balanced by call over every address of the name `server`.
# Start Envoy in this folder, where it finds descriptors.binpb; `make generate` writes that.
admin:
  address:
    socket_address: {address: 127.0.0.1, port_value: 9901}

overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 1024

static_resources:
  listeners:
    - name: fairalloc
      address:
        socket_address: {address: 0.0.0.0, port_value: 50051}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: fairalloc
                route_config:
                  virtual_hosts:
                    - name: fairalloc
                      domains: ["*"]
                      # Envoy retries only the requests that it has kept, by default up to 1 MiB.
                      request_body_buffer_limit: 68157440  # the server's 64 MiB, and framing
                      routes:
                        # A watch would follow one replica, and its drain would turn the client
                        # away from all. gRPC reads 404 as UNIMPLEMENTED, and stops watching.
                        - match: {path: /grpc.health.v1.Health/Watch}
                          direct_response: {status: 404}
                        - match: {prefix: /, grpc: {}}
                          route:
                            cluster: servers
                            # The default of 15 s would cut a solver short. A call gets the
                            # deadline that it brings, or else 90 s.
                            timeout: 0s
                            idle_timeout: 0s  # 300 s by default, and a call is silent until it ends
                            max_stream_duration:
                              max_stream_duration: 90s
                              grpc_timeout_header_max: 0s
                            # No call has side effects, so any may be sent again. `cancelled` is
                            # a closing server's answer to the calls that it has not yet begun.
                            retry_policy:
                              retry_on: connect-failure,refused-stream,reset,unavailable,cancelled
                              num_retries: 2
                              retry_host_predicate:
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                              host_selection_retry_max_attempts: 5
                http_filters:
                  - name: envoy.filters.http.grpc_json_transcoder
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.grpc_json_transcoder.v3.GrpcJsonTranscoder
                      proto_descriptor: descriptors.binpb
                      services: [fairalloc.v1.AllocationService]
                      auto_mapping: true
                      convert_grpc_status: true
                      print_options:
                        preserve_proto_field_names: true
                        always_print_primitive_fields: true
                      max_request_body_size: 67108864  # 64 MiB
                      max_response_body_size: 268435456  # 256 MiB: grants outweigh demands
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: servers
      cluster_type:
        name: envoy.cluster.dns
        typed_config:
          "@type": type.googleapis.com/envoy.extensions.clusters.dns.v3.DnsCluster
          dns_lookup_family: V4_ONLY
          dns_refresh_rate: 1s
      connect_timeout: 1s
      load_assignment:
        cluster_name: servers
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: server, port_value: 50051}
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              # Health checks keep new calls from a hung replica. Pings free those that it holds.
              connection_keepalive: {interval: 5s, timeout: 5s}
      # Not LEAST_REQUEST: a dead replica has the fewest calls, so it would draw even the retries.
      lb_policy: ROUND_ROBIN
      common_lb_config:
        # Try unhealthy replicas only when there is no other; the default does so below half.
        healthy_panic_threshold: {value: 1}
      circuit_breakers:
        thresholds:
          # When a replica dies, all its calls retry at once. The default lets three do so.
          - max_retries: 1024
      health_checks:
        - grpc_health_check: {service_name: fairalloc.v1.AllocationService}
          interval: 0.5s
          no_traffic_interval: 0.5s  # 60 s by default
          timeout: 5s
          healthy_threshold: 1
          unhealthy_threshold: 2
