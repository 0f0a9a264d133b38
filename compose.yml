# One server that only receives webhooks, two workers, and Redis. Settings come from .env: see docs/app.md.
x-sluice: &sluice
  build: .
  env_file: .env
  restart: unless-stopped
  stop_grace_period: 45s
  depends_on: [redis]

x-redis-url: &redis-url
  REDIS_URL: redis://:${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env, to letters and digits}@redis:6379

services:
  server:
    <<: *sluice
    command: serve
    environment:
      <<: *redis-url
      SLUICE_CONCURRENCY: "0"
    # Put a reverse proxy that terminates TLS in front of this port.
    ports: ["127.0.0.1:3000:3000"]
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:3000/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]

  worker:
    <<: *sluice
    command: worker
    environment: *redis-url
    deploy:
      replicas: 2
    # Bubblewrap creates namespaces and mounts its own /proc, which Docker's default profiles forbid.
    security_opt: [seccomp=unconfined, apparmor=unconfined, systempaths=unconfined]

  redis:
    image: redis:7
    restart: unless-stopped
    # A repository's install scripts have network access, so Redis needs a password even on this private network.
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction --requirepass ${REDIS_PASSWORD}
    volumes: [redis:/data]

volumes:
  redis:
