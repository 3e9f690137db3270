# Any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY gateway /source/gateway
RUN python3 -m venv /opt/rio-gateway \
    && /opt/rio-gateway/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && /opt/rio-gateway/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
RUN useradd --system --uid 485 --user-group --groups dialout rio-gateway \
    && install -d -m 750 -o rio-gateway -g rio-gateway /var/lib/rio-gateway
COPY --from=build /opt/rio-gateway /opt/rio-gateway
ENV PATH=/opt/rio-gateway/bin:/usr/local/bin:/usr/bin:/bin \
    STATE_DIRECTORY=/var/lib/rio-gateway \
    HEALTH_URL=http://127.0.0.1:9485/livez
USER rio-gateway
VOLUME /var/lib/rio-gateway
EXPOSE 9485
# Not /healthz, which also fails while the broker or a module is away. A restart mends neither.
HEALTHCHECK --interval=30s --timeout=10s --start-period=20s \
    CMD ["python3", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open(os.environ['HEALTH_URL'], timeout=5)"]
ENTRYPOINT ["rio-gateway"]
CMD ["run", "/etc/rio-gateway/config.yaml"]
