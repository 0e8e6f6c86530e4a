# PostgreSQL, the API and any number of workers. docs/deployment.md says how to start them.
# The name stops other projects in a folder called docker from sharing the database's volume.
name: rackstock

x-rackstock: &rackstock
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  # Longer than RACKSTOCK_DRAIN_SECONDS.
  stop_grace_period: 40s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    database:
      condition: service_healthy

x-settings: &settings
  RACKSTOCK_DATABASE_URL: postgresql://rackstock@database/rackstock
  # Kept out of the URL, where some characters would need escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in docker/.env}
  # These come from .env or the shell. An empty value means the default.
  RACKSTOCK_ALLOWED_NETWORKS: ${RACKSTOCK_ALLOWED_NETWORKS:-}
  RACKSTOCK_OSRM_URL: ${RACKSTOCK_OSRM_URL:-}
  RACKSTOCK_TILE_URL: ${RACKSTOCK_TILE_URL:-}
  RACKSTOCK_TILE_CREDIT: ${RACKSTOCK_TILE_CREDIT:-}
  RACKSTOCK_MAX_UPLOAD_BYTES: ${RACKSTOCK_MAX_UPLOAD_BYTES:-}
  RACKSTOCK_MAX_QUEUED_JOBS: ${RACKSTOCK_MAX_QUEUED_JOBS:-}
  RACKSTOCK_WORKER_TIMEOUT_SECONDS: ${RACKSTOCK_WORKER_TIMEOUT_SECONDS:-}
  RACKSTOCK_DRAIN_SECONDS: ${RACKSTOCK_DRAIN_SECONDS:-}
  RACKSTOCK_KEEP_JOBS_HOURS: ${RACKSTOCK_KEEP_JOBS_HOURS:-}
  RACKSTOCK_LOG_LEVEL: ${RACKSTOCK_LOG_LEVEL:-}
  RACKSTOCK_LOG_FORMAT: ${RACKSTOCK_LOG_FORMAT:-}
  HTTP_PROXY: ${HTTP_PROXY:-}
  HTTPS_PROXY: ${HTTPS_PROXY:-}
  NO_PROXY: ${NO_PROXY:-}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in docker/.env}
    command: ["postgres", "-c", "max_connections=200"]
    # Docker's 64 MB of shared memory is too little for parallel queries and vacuums.
    shm_size: 256mb
    volumes:
      - database:/var/lib/postgresql/data
      - ./first-start.sql:/docker-entrypoint-initdb.d/first-start.sql:ro
    healthcheck:
      # Check over TCP, because during initialisation the server listens only on its socket.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=rackstock"]
      interval: 5s
      retries: 12

  api:
    <<: *rackstock
    command: ["serve", "--workers", "0"]
    environment:
      <<: *settings
      RACKSTOCK_API_KEY: ${RACKSTOCK_API_KEY:?set RACKSTOCK_API_KEY in docker/.env}
    ports:
      - "${RACKSTOCK_PUBLISH:-127.0.0.1:8000}:8000"

  worker:
    <<: *rackstock
    command: ["worker"]
    environment: *settings
    # A worker serves no HTTP. The API's metric rackstock_workers counts those that are alive.
    healthcheck:
      disable: true

volumes:
  database:
