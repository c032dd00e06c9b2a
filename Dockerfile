# docker build --target cpu -t vqmon .      or      --target cuda
# --build-arg CLUSTER=1 adds Ray and the PostgreSQL driver.

FROM python:3.12-bookworm AS build
WORKDIR /source
COPY . .
ARG CLUSTER
RUN python -m venv /opt/vqmon \
    && /opt/vqmon/bin/pip install --no-cache-dir -c constraints.txt ".${CLUSTER:+[cluster]}"

# The kernels are compiled for the GPU at the first start, so this image keeps nvcc.
FROM nvidia/cuda:13.0.1-devel-ubuntu24.04 AS cuda
# The base image's tag fixes the distribution, whose packages change only for security.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-dev python3-venv srt-tools \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
ARG CLUSTER
RUN --mount=type=bind,target=/source,rw \
    python3 -m venv /opt/vqmon \
    && /opt/vqmon/bin/pip install --no-cache-dir -c constraints.txt ".[cuda${CLUSTER:+,cluster}]"
RUN useradd --uid 10001 --no-create-home vqmon && install -d -o vqmon -m 700 /data
USER 10001
WORKDIR /data
VOLUME /data
ENV PATH=/opt/vqmon/bin:$PATH VQMON_HOST=0.0.0.0 VQMON_DATA_DIR=/data XDG_CACHE_HOME=/data/cache
# The two images differ in Python's patch version, and may share a Ray cluster.
ENV RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL=minor
EXPOSE 8000
HEALTHCHECK --start-period=5m CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["vqmon"]
CMD ["serve"]

FROM python:3.12-slim-bookworm AS cpu
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends srt-tools \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/vqmon /opt/vqmon
RUN useradd --uid 10001 --no-create-home vqmon && install -d -o vqmon -m 700 /data
USER 10001
WORKDIR /data
VOLUME /data
ENV PATH=/opt/vqmon/bin:$PATH VQMON_HOST=0.0.0.0 VQMON_DATA_DIR=/data
# The two images differ in Python's patch version, and may share a Ray cluster.
ENV RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL=minor
EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["vqmon"]
CMD ["serve"]
