# Three members with the example site, at https://127.0.0.1:5665, :5666 and :5667.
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
  QUORATE_CONFIG: /usr/share/quorate/examples/site.conf
  QUORATE_ADMIN_PASSWORD:
  QUORATE_CLUSTER_TOKEN:

services:
  n1:
    <<: *member
    command: serve --name n1 --advertise n1:5675
    environment: *environment
    ports: ["127.0.0.1:${N1_PORT:-5665}:5665"]
    volumes: ["n1:/var/lib/quorate", "token:/var/lib/quorate-token"]
  n2:
    <<: *member
    command: serve --name n2 --advertise n2:5675
    environment: *environment
    ports: ["127.0.0.1:${N2_PORT:-5666}:5665"]
    volumes: ["n2:/var/lib/quorate", "token:/var/lib/quorate-token"]
  n3:
    <<: *member
    command: serve --name n3 --advertise n3:5675
    environment: *environment
    ports: ["127.0.0.1:${N3_PORT:-5667}:5665"]
    volumes: ["n3:/var/lib/quorate", "token:/var/lib/quorate-token"]

volumes:
  n1:
  n2:
  n3:
  token:
