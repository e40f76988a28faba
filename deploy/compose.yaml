# The whole system on one machine, against a simulated market. See docs/deploy.md.
name: gold

x-gold: &gold
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    GOLD_TOKEN: ${GOLD_TOKEN:?set it in deploy/.env, as docs/deploy.md shows}
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env, as docs/deploy.md shows}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  bidder:
    <<: *gold
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # The folder, not the file: an editor that replaces the file would break the mount.
      - ./compose:/etc/gold:ro
      - bidder:/var/lib/gold
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}

  # Its sales are made up. Remove it before you connect a real ad server.
  traffic:
    <<: *gold
    command: [gold-replay, traffic, /etc/gold/gold.toml, --ticks, "86400", --wait, 5m]
    volumes: ["./compose:/etc/gold:ro"]
    healthcheck: {disable: true}
    depends_on:
      bidder: {condition: service_healthy}

  kafka:
    image: apache/kafka:4.1.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://127.0.0.1:19093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:19093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 1m
    restart: unless-stopped

  postgres:
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: gold
      POSTGRES_DB: gold
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env, as docs/deploy.md shows}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: during its first start, the image runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gold]
      interval: 5s
      start_period: 1m
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets: [gold-token]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env, as docs/deploy.md shows}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/gold.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/gold.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/gold.yml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/gold.json:ro
      - grafana:/var/lib/grafana
    depends_on: [prometheus]
    restart: unless-stopped

secrets:
  gold-token:
    environment: GOLD_TOKEN

volumes:
  bidder:
  grafana:
  kafka:
  postgres:
  prometheus:
