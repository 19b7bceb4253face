# One machine, published on loopback only.
# docs/service/deployment.md has the steps for a first start.
name: topoil

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  logging: {driver: local}

x-topoil: &topoil
  <<: *service
  image: topoil:0.1.0
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s

x-settings: &settings
  TOPOIL_CONFIG: /etc/topoil/topoil.toml
  TOPOIL_KAFKA: kafka:19092
  TOPOIL_OPS_LOG_FORMAT: json

x-site: &site
  type: bind
  source: ./site
  target: /etc/topoil
  read_only: true
  bind: {create_host_path: false}

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: "168"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:19092"]
      interval: 30s
      timeout: 20s
      start_period: 1m

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    ports: ["127.0.0.1:8086:8086"]
    environment:
      # The database and its users are made at the first start only.
      INFLUXDB_DB: topoil
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?set it in .env}
      INFLUXDB_WRITE_USER: writer
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_WRITER_PASSWORD:?set it in .env}
      INFLUXDB_READ_USER: reader
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb
      - ./retention.iql:/docker-entrypoint-initdb.d/retention.iql:ro
    stop_grace_period: 1m
    healthcheck:
      # By its name, as the server that makes the users answers on loopback alone.
      test: [CMD, curl, --fail, --silent, "http://influxdb:8086/ping"]
      interval: 10s
      start_period: 5m

  worker:
    <<: *topoil
    build: {context: ../.., dockerfile: deploy/Dockerfile}
    command: [run]
    deploy: {replicas: 2}
    environment:
      <<: *settings
      TOPOIL_INFLUX: http://influxdb:8086
      TOPOIL_INFLUX_USERNAME: writer
      TOPOIL_INFLUX_PASSWORD: ${INFLUX_WRITER_PASSWORD:?set it in .env}
      TOPOIL_OPS_LISTEN: 0.0.0.0:9480
    volumes: [*site, "compiled:/var/cache/topoil"]
    depends_on:
      kafka: {condition: service_healthy}
      influxdb: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9480/healthz')"]
      interval: 15s
      start_period: 3m

  deliver:
    <<: *topoil
    command: [deliver]
    environment:
      <<: *settings
      # This takes the place of any alert receivers in topoil.toml: remove it to use those.
      TOPOIL_DELIVERY_ALERT_RECEIVERS: >-
        {stack = {url = "http://alertmanager:9093/api/v2/alerts", format = "alertmanager"}}
      TOPOIL_OPS_LISTEN: 0.0.0.0:9480
    volumes: [*site]
    depends_on:
      worker: {condition: service_started}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9480/healthz')"]
      interval: 15s
      start_period: 1m

  console:
    <<: *topoil
    command: [console]
    ports: ["127.0.0.1:8480:8480"]
    environment:
      <<: *settings
      TOPOIL_INFLUX: http://influxdb:8086
      TOPOIL_INFLUX_USERNAME: reader
      TOPOIL_INFLUX_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
      TOPOIL_CONSOLE_LISTEN: 0.0.0.0:8480
      TOPOIL_CONSOLE_USERS_FILE: /var/lib/topoil/users.json
    volumes: [*site, "compiled:/var/cache/topoil", "users:/var/lib/topoil"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8480/healthz')"]
      interval: 15s
      start_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      INFLUX_READER_PASSWORD: ${INFLUX_READER_PASSWORD:?set it in .env}
    volumes:
      - grafana:/var/lib/grafana
      - ../grafana/datasources.yml:/etc/grafana/provisioning/datasources/topoil.yml:ro
      - ../grafana/providers.yml:/etc/grafana/provisioning/dashboards/topoil.yml:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ../prometheus:/etc/prometheus:ro

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - alertmanager:/alertmanager
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro

volumes:
  alertmanager:
  compiled:
  grafana:
  influxdb:
  kafka:
  prometheus:
  users:
