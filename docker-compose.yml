# The three passwords have no default: put them in .env. docs/deployment.md has the steps.
name: tallystick

x-tallystick: &tallystick
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-owner: &owner
  TALLYSTICK_DATABASE_URL: postgresql://postgres@${TALLYSTICK_DATABASE_HOST:-postgres}:5432/tallystick
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}

x-citus: &citus
  image: citusdata/citus:13.2.0
  profiles: [citus]
  restart: unless-stopped
  shm_size: 256mb
  command:
    - postgres
    - --max_prepared_transactions=400
    - --max_locks_per_transaction=512
    - --citus.recover_2pc_interval=1s
    - --citus.node_conninfo=sslmode=prefer
  environment:
    POSTGRES_DB: tallystick
    POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    # With this the nodes log in to each other.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
  healthcheck:
    test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres, --dbname, tallystick]
    interval: 2s
    retries: 30

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_DB: tallystick
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql"]
    healthcheck:
      # Over TCP: the server that runs during the first set-up listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres, --dbname, tallystick]
      interval: 2s
      retries: 30

  migrate:
    <<: *tallystick
    command: [migrate]
    environment: *owner
    depends_on:
      postgres: {condition: service_healthy}
      distribute: {condition: service_completed_successfully, required: false}

  logins:
    <<: *tallystick
    command: [logins]
    environment:
      <<: *owner
      TALLYSTICK_API_PASSWORD: ${TALLYSTICK_API_PASSWORD:?set it in .env}
      TALLYSTICK_WORKER_PASSWORD: ${TALLYSTICK_WORKER_PASSWORD:?set it in .env}
    depends_on:
      migrate: {condition: service_completed_successfully}

  api:
    <<: *tallystick
    command: [serve]
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      TALLYSTICK_DATABASE_URL: postgresql://tallystick_api@${TALLYSTICK_DATABASE_HOST:-postgres}:5432/tallystick
      PGPASSWORD: ${TALLYSTICK_API_PASSWORD:?set it in .env}
      TALLYSTICK_HOST: 0.0.0.0
      TALLYSTICK_RATE_LIMIT: ${TALLYSTICK_RATE_LIMIT:-1000}
      TALLYSTICK_REDIS_URL: ${TALLYSTICK_REDIS_URL:-}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 5s
    depends_on:
      logins: {condition: service_completed_successfully}

  worker:
    <<: *tallystick
    command: [worker]
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      TALLYSTICK_DATABASE_URL: postgresql://tallystick_worker@${TALLYSTICK_DATABASE_HOST:-postgres}:5432/tallystick
      PGPASSWORD: ${TALLYSTICK_WORKER_PASSWORD:?set it in .env}
    depends_on:
      logins: {condition: service_completed_successfully}

  # Redis and Kafka publish no port: only the other services reach them.
  redis:
    image: redis:7
    profiles: [redis]
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes"]
    volumes: ["redis:/data"]

  kafka:
    image: apache/kafka:4.0.0
    profiles: [kafka]
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]

  # A coordinator and two workers. TALLYSTICK_DATABASE_HOST=citus points the other services at them; see docs/citus.md.
  citus:
    <<: *citus
    volumes: ["citus:/var/lib/postgresql/data"]

  citus-worker-1:
    <<: *citus
    volumes: ["citus-worker-1:/var/lib/postgresql/data"]

  citus-worker-2:
    <<: *citus
    volumes: ["citus-worker-2:/var/lib/postgresql/data"]

  distribute:
    <<: *tallystick
    profiles: [citus]
    command: [distribute, --worker, "citus-worker-1:5432", --worker, "citus-worker-2:5432"]
    environment:
      <<: *owner
      TALLYSTICK_DATABASE_URL: postgresql://postgres@citus:5432/tallystick
      TALLYSTICK_SHARD_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    depends_on:
      citus: {condition: service_healthy}
      citus-worker-1: {condition: service_healthy}
      citus-worker-2: {condition: service_healthy}

volumes:
  postgres:
  citus:
  citus-worker-1:
  citus-worker-2:
  redis:
  kafka:
