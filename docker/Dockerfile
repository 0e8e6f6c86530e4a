# Build from the top of the checkout: docker build -f docker/Dockerfile -t rackstock .
# BASE is any Debian-like image with python3 (3.11 or later) and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python3 -m venv /opt/pip && python3 -m venv --without-pip /opt/rackstock
COPY docker/requirements.txt /source/
RUN /opt/pip/bin/pip --python /opt/rackstock install \
    --no-deps --only-binary=:all: --requirement /source/requirements.txt
COPY pyproject.toml README.md /source/
COPY migrations /source/migrations
COPY service /source/service
RUN /opt/pip/bin/pip --python /opt/rackstock install --no-deps /source \
    && /opt/pip/bin/pip --python /opt/rackstock check

FROM ${BASE}
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin rackstock \
    && install --directory --owner=rackstock --group=rackstock /data /var/cache/rackstock
COPY --from=build /opt/rackstock /opt/rackstock

# Numba keys its cache by processor model and features. Setting both lets the kernels compiled
# below run on every machine of this architecture. Numba reads a cache only if it is writable.
ARG KERNEL_CPU=generic
ENV NUMBA_CPU_NAME=${KERNEL_CPU} \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/rackstock \
    PATH=/opt/rackstock/bin:/usr/local/bin:/usr/bin:/bin \
    RACKSTOCK_DATABASE_URL=sqlite:////data/rackstock.db \
    RACKSTOCK_HOST=0.0.0.0 \
    RACKSTOCK_PORT=8000
USER 10001:10001
WORKDIR /data
RUN python -c "from rackstock.jobs.warm_up import warm_up; warm_up()" \
    && python -c "from rackstock.server import warm_up; warm_up()" \
    && python -c "import rackstock; rackstock.plan_routes([[1, 0]], [0], [[0, 1], [1, 0]], [(1, 1)])"

COPY docker/health.py /opt/rackstock/health.py
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "/opt/rackstock/health.py"]
ENTRYPOINT ["rackstock"]
CMD ["serve"]
