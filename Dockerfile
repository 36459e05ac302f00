# `docker build .` compiles Quorate, which is long the first time because of RocksDB.
# Where nothing can be pulled, name local images and a binary that is built already:
#
#   docker build --build-arg BASE_IMAGE=my-debian --build-arg BUILD_IMAGE=my-debian \
#     --build-arg BINARY=target/release/quorate .
ARG BUILD_IMAGE=rust:1.95-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
ARG BINARY=
LABEL quorate.binary=$BINARY
RUN [ -n "$BINARY" ] || { apt-get update && apt-get install -y --no-install-recommends libclang-dev; }
WORKDIR /src
COPY . .
RUN if [ -n "$BINARY" ]; then cp "$BINARY" /quorate; \
    else cargo build --release --locked -p quorate && cp target/release/quorate /quorate && rm -rf target; fi

FROM ${BASE_IMAGE}
RUN { dpkg -s monitoring-plugins-basic >/dev/null 2>&1 \
      || { apt-get update && apt-get install -y --no-install-recommends monitoring-plugins-basic \
           && rm -rf /var/lib/apt/lists/*; }; } \
    && groupadd --gid 5665 quorate \
    && useradd --uid 5665 --gid 5665 --home-dir /var/lib/quorate --shell /usr/sbin/nologin quorate \
    && install -d -o quorate -g quorate -m 700 /var/lib/quorate /var/lib/quorate-token /var/lib/quorate-ticket
COPY scripts/container-entry /usr/local/bin/
COPY examples /usr/share/quorate/examples
COPY --from=build /quorate /usr/local/bin/quorate

USER 5665:5665
ENV QUORATE_DATA_DIR=/var/lib/quorate QUORATE_LISTEN=0.0.0.0:5665 QUORATE_PEER_LISTEN=0.0.0.0:5675
VOLUME /var/lib/quorate
EXPOSE 5665 5675
HEALTHCHECK --interval=5s --timeout=10s --start-period=60s \
    CMD ["/usr/lib/nagios/plugins/check_http", "--ssl", "-I", "127.0.0.1", "-p", "5665", "-u", "/ready", "-e", " 200"]
ENTRYPOINT ["container-entry"]
CMD ["serve"]
