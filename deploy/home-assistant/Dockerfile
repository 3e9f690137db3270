# Any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY source /source
RUN python3 -m venv /opt/rio-gateway \
    && /opt/rio-gateway/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && /opt/rio-gateway/bin/pip uninstall --yes pip setuptools

# The app runs as root, who owns the folders that the Supervisor mounts, also after a restore.
FROM ${BASE}
COPY --from=build /opt/rio-gateway /opt/rio-gateway
# With STATE_DIRECTORY, a command that is run in the container finds the service.
ENV PATH=/opt/rio-gateway/bin:/usr/local/bin:/usr/bin:/bin \
    STATE_DIRECTORY=/data
# Not /healthz, which also fails while the broker or a module is away. A restart mends neither.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python3", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8099/livez', timeout=8)"]
CMD ["python3", "-m", "gateway.app"]
