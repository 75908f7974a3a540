# Put OPPORTUNE_API_KEYS, and any other settings, in a file named .env. Then:
#   docker compose up --detach --scale worker=3

x-opportune: &opportune
  build: .
  init: true
  restart: unless-stopped
  env_file:
    - path: .env
      required: false
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *opportune
    command: [opportune, api]
    environment:
      OPPORTUNE_REDIS_URL: redis://redis:6379/0
      OPPORTUNE_API_KEYS: ${OPPORTUNE_API_KEYS:?Set it to admin:KEY, with a key of 16 characters or more}
    ports:
      - "8000:8000"

  worker:
    <<: *opportune
    command: [opportune, worker]
    environment:
      OPPORTUNE_REDIS_URL: redis://redis:6379/0
    healthcheck:
      disable: true  # A worker has no port. The API's /readyz counts the workers.

  redis:
    image: valkey/valkey:9-alpine
    command: [valkey-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s
      start_period: 60s

volumes:
  redis:
