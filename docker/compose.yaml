# PostgreSQL, the API and any number of workers. docs/deployment.md says how to start them.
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
  RACKSTOCK_ALLOWED_NETWORKS: ${RACKSTOCK_ALLOWED_NETWORKS:-}

services:
  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: rackstock
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in docker/.env}
    command: ["postgres", "-c", "max_connections=200"]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it first sets itself up, the server listens on its socket alone.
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
