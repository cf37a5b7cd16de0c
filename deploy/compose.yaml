# The pipeline with mosquitto, InfluxDB 2, Grafana and Prometheus. docs/deploy.md has the steps.
# Secrets come from the environment or from .env, which compose/make-env.sh writes.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  pipeline:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 60s
    depends_on: [mosquitto, influxdb]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      NGLFLOW_MQTT_PASSWORD: ${NGLFLOW_MQTT_PASSWORD:?run compose/make-env.sh}
      NGLFLOW_OPERATOR_TOKEN: ${NGLFLOW_OPERATOR_TOKEN:?run compose/make-env.sh}
      NGLFLOW_PROMETHEUS_TOKEN: ${NGLFLOW_PROMETHEUS_TOKEN:?run compose/make-env.sh}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run compose/make-env.sh}
    volumes:
      - ./compose:/etc/nglflow:ro
      - ./tls/ca.pem:/tls/ca.pem:ro
      - ledger:/var/lib/nglflow

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    entrypoint: [/bin/sh, /start-mosquitto.sh]
    ports:
      # For agents on other machines, set MQTT_ADDRESS to this machine's address on their network.
      - "${MQTT_ADDRESS:-127.0.0.1}:8883:8883"
      - "${MQTT_ADDRESS:-127.0.0.1}:8884:8884"
    environment:
      NGLFLOW_MQTT_PASSWORD: ${NGLFLOW_MQTT_PASSWORD:?run compose/make-env.sh}
      NGLFLOW_MQTT_LOGINS: ${NGLFLOW_MQTT_LOGINS:-}
    tmpfs: [/etc/mosquitto]
    volumes:
      - ./compose/start-mosquitto.sh:/start-mosquitto.sh:ro
      - ./mosquitto:/config:ro
      - ./tls/ca.pem:/tls/ca.pem:ro
      - ./tls/server.pem:/tls/server.pem:ro
      - ./tls/server.key:/tls/server.key:ro
      - mosquitto:/var/lib/mosquitto

  influxdb:
    <<: *service
    image: influxdb:2.7
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: nglflow
      DOCKER_INFLUXDB_INIT_BUCKET: ngl
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run compose/make-env.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?run compose/make-env.sh}
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run compose/make-env.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - ./compose/set-up-influxdb.sh:/docker-entrypoint-initdb.d/set-up-influxdb.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    cap_drop: [ALL]
    depends_on: [influxdb, prometheus]
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run compose/make-env.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_URL: http://influxdb:8086
      INFLUXDB_READ_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run compose/make-env.sh}
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    cap_drop: [ALL]
    ports: ["127.0.0.1:9090:9090"]
    environment:
      NGLFLOW_PROMETHEUS_TOKEN: ${NGLFLOW_PROMETHEUS_TOKEN:?run compose/make-env.sh}
    # Prometheus takes a token only from a file.
    entrypoint:
      - /bin/sh
      - -c
      - >-
        (umask 077 && printf %s "$$NGLFLOW_PROMETHEUS_TOKEN" >/tmp/nglflow-token) &&
        exec prometheus --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    tmpfs: [/tmp]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

volumes:
  ledger:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  prometheus:
