# From the repository's root: docker build -f deploy/Dockerfile -t gold-bidder:0.1.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY bidder bidder
COPY replay replay
# constraints.txt pins every version.
# hadolint ignore=DL3013
RUN python -m venv /opt/gold \
    && /opt/gold/bin/pip install --no-cache-dir --constraint constraints.txt ".[aws]"

FROM python:3.11-slim
RUN groupadd --gid 10001 gold \
    && useradd --no-log-init --uid 10001 --gid 10001 --home-dir /var/lib/gold --create-home gold
COPY --from=build /opt/gold /opt/gold
# The learner is compiled for the CPU that runs it, so at the first start and not here.
ENV PATH=/opt/gold/bin:$PATH \
    XDG_CACHE_HOME=/var/lib/gold/cache
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/gold
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=2m \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1:8080'); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["gold-bidder", "run", "/etc/gold/gold.toml", "--json-logs"]
