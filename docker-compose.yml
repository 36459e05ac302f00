# Three members with the example site, at https://127.0.0.1:5665, :5666 and :5667, and a
# satellite at :5668 that runs the checks of the zone `branch`.
#
#   docker compose up
#
# The password of `admin` is QUORATE_ADMIN_PASSWORD if that is set at the first start. Otherwise
# one is generated and shown once in the log. The build arguments are explained in the Dockerfile.

x-member: &member
  build:
    context: .
    args:
      BASE_IMAGE: ${QUORATE_BASE_IMAGE:-debian:bookworm-slim}
      BUILD_IMAGE: ${QUORATE_BUILD_IMAGE:-rust:1.95-bookworm}
      BINARY: ${QUORATE_BINARY:-}
  init: true
  restart: unless-stopped
  stop_grace_period: 30s

x-environment: &environment
  QUORATE_PEERS: n1:5675,n2:5675,n3:5675
  QUORATE_CONFIG: /usr/share/quorate/examples/compose.conf
  QUORATE_ADMIN_PASSWORD:
  QUORATE_CLUSTER_TOKEN:
  TICKET_FOR: sat1

services:
  n1:
    <<: *member
    command: serve --name n1 --advertise n1:5675
    environment: *environment
    ports: ["127.0.0.1:${N1_PORT:-5665}:5665"]
    volumes: ["n1:/var/lib/quorate", "token:/var/lib/quorate-token", "ticket:/var/lib/quorate-ticket"]
  n2:
    <<: *member
    command: serve --name n2 --advertise n2:5675
    environment: *environment
    ports: ["127.0.0.1:${N2_PORT:-5666}:5665"]
    volumes: ["n2:/var/lib/quorate", "token:/var/lib/quorate-token", "ticket:/var/lib/quorate-ticket"]
  n3:
    <<: *member
    command: serve --name n3 --advertise n3:5675
    environment: *environment
    ports: ["127.0.0.1:${N3_PORT:-5667}:5665"]
    volumes: ["n3:/var/lib/quorate", "token:/var/lib/quorate-token", "ticket:/var/lib/quorate-ticket"]
  sat1:
    <<: *member
    command: serve --name sat1 --zone branch --parent n1:5675,n2:5675,n3:5675 --ticket-file /var/lib/quorate-ticket/sat1
    depends_on: {n1: {condition: service_healthy}}
    ports: ["127.0.0.1:${SAT1_PORT:-5668}:5665"]
    volumes: ["sat1:/var/lib/quorate", "ticket:/var/lib/quorate-ticket:ro"]

volumes:
  n1:
  n2:
  n3:
  sat1:
  token:
  ticket:
