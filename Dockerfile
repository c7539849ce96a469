# The CUDA libraries come in wheels, so the small base image is enough.
ARG BASE=nvidia/cuda:13.0.2-base-ubuntu24.04

FROM ${BASE} AS build
# Ubuntu withdraws superseded package versions, so pins would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY pyproject.toml CMakeLists.txt README.md ./
COPY gpusparse gpusparse
# The toolkit is pinned to the base image's CUDA version.
RUN python3 -m venv /opt/gpusparse \
    && /opt/gpusparse/bin/pip install --no-cache-dir ".[cu13,dask-cuda]" "cuda-toolkit==13.0.2"

FROM ${BASE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home gpusparse \
    && install -d -m 1777 /work /cache
COPY --from=build /opt/gpusparse /opt/gpusparse
COPY configs /opt/gpusparse/configs
ENV PATH=/opt/gpusparse/bin:${PATH} \
    HOME=/tmp
USER 10001
WORKDIR /work
# CuPy keeps compiled kernels under HOME, in files that only their owner can read. So each user has one.
ENTRYPOINT ["sh", "-c", "export HOME=/cache/$(id -u) && mkdir -p \"$HOME\" && exec gpusparse \"$@\"", "gpusparse"]
CMD ["--help"]
