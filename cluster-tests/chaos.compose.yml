# What `make chaos` lays over docker-compose.yml: two spare members, the chaos site and the
# simulated disk, and the right to change each container's own firewall.

x-member: &member
  image: ${CHAOS_IMAGE}
  init: true
  restart: "no"
  cap_add: [NET_ADMIN]

x-environment: &environment
  QUORATE_PEERS: n1:5675,n2:5675,n3:5675
  QUORATE_CONFIG: /spool/main.conf
  QUORATE_ADMIN_PASSWORD:
  QUORATE_LOG_RETENTION:
  QUORATE_READS:
  TICKET_FOR: ""
  LD_PRELOAD: /spool/disk.so
  DISK_ROOT: /var/lib/quorate

services:
  n1:
    <<: *member
    environment: {<<: *environment, DISK_SWITCHES: /spool/disk0}
    volumes: ["${CHAOS_SPOOL}:/spool"]
  n2:
    <<: *member
    environment: {<<: *environment, DISK_SWITCHES: /spool/disk1}
    volumes: ["${CHAOS_SPOOL}:/spool"]
  n3:
    <<: *member
    environment: {<<: *environment, DISK_SWITCHES: /spool/disk2}
    volumes: ["${CHAOS_SPOOL}:/spool"]
  n4:
    <<: *member
    command: serve --name n4 --advertise n4:5675
    environment: {<<: *environment, DISK_SWITCHES: /spool/disk3}
    ports: ["127.0.0.1:${N4_PORT}:5665"]
    volumes: ["n4:/var/lib/quorate", "token:/var/lib/quorate-token", "${CHAOS_SPOOL}:/spool"]
  n5:
    <<: *member
    command: serve --name n5 --advertise n5:5675
    environment: {<<: *environment, DISK_SWITCHES: /spool/disk4}
    ports: ["127.0.0.1:${N5_PORT}:5665"]
    volumes: ["n5:/var/lib/quorate", "token:/var/lib/quorate-token", "${CHAOS_SPOOL}:/spool"]
  sat1:
    <<: *member
    command: serve --name sat1 --zone branch --parent n1:5675,n2:5675,n3:5675,n4:5675,n5:5675 --ticket ${CHAOS_TICKET}
    depends_on: {n1: {condition: service_started}}
    volumes: ["${CHAOS_SPOOL}:/spool"]

volumes:
  n4:
  n5:
