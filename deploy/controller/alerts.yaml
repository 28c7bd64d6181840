# A sample rule file for Prometheus. It is no Kubernetes object, so kustomization.yaml omits it.
groups:
  - name: fairalloc-controller
    rules:
      - alert: FairallocControllerDown
        # It fires too if no replica is scraped, or if the leader lives but finishes no tick.
        expr: absent(time() - fairalloc_controller_last_tick_timestamp_seconds < 120)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: New pods of the labelled namespaces are not starting.
          description: >-
            No fairalloc controller has finished a tick for three minutes. Running pods are not
            affected. Read the logs in fairalloc-system. `fairalloc controller release` lets the
            waiting pods go.
