# Kafka, InfluxDB, Prometheus and Grafana are yours to run.
# docs/service/deployment.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: topoil
resources: [namespace.yaml, model.yaml, worker.yaml, deliver.yaml, console.yaml, policies.yaml]
images:
  - {name: topoil, newName: registry.example.com/topoil, newTag: 0.1.0}

# Each name gains a hash of its content, so a change rolls the pods that use it.
configMapGenerator:
  - name: settings
    files: [topoil.toml]
secretGenerator:
  - name: worker
    files: [kafka-password=secrets/kafka-worker, influx-token=secrets/influx-write]
  - name: deliver
    files: [kafka-password=secrets/kafka-deliver]
  - name: console
    files:
      - kafka-password=secrets/kafka-console
      - influx-token=secrets/influx-read
      - users.json=secrets/users.json
      - tls.crt=secrets/tls.crt
      - tls.key=secrets/tls.key
