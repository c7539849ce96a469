# The CUDA libraries come in wheels, and the driver from the host, so plain Debian is enough.
ARG BASE=debian:12-slim

FROM ${BASE} AS build
# Debian withdraws superseded package versions, so pins would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ python3-venv \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY pyproject.toml CMakeLists.txt README.md ./
COPY gpusparse gpusparse
# 13, 12 or none
ARG CUDA=13
# The toolkit of CUDA 13 is pinned to 13.0, which the most drivers run. The libraries' own tests only take room.
RUN case "$CUDA" in \
      13) set -- ".[brain,cells,cu13,dask-cuda]" "cuda-toolkit==13.0.2" ;; \
      12) set -- ".[brain,cells,cu12,dask-cuda]" ;; \
      none) set -- ".[brain,cells,dask]" ;; \
      *) echo "CUDA must be 13, 12 or none, not $CUDA" >&2; exit 1 ;; \
    esac \
    && python3 -m venv /opt/gpusparse \
    && /opt/gpusparse/bin/pip install --no-cache-dir "$@" \
    && for package in distributed h5py matplotlib nibabel pandas pyarrow scipy; do \
         find /opt/gpusparse/lib/*/site-packages/"$package" -name tests -prune -exec rm -r {} +; \
       done
# The bundled jobs read and write in the mounted folder.
COPY configs /opt/gpusparse/configs
RUN sed -i 's|\.\./|/work/|' /opt/gpusparse/configs/*.yaml
COPY docker-entrypoint.sh /opt/gpusparse/bin/

FROM ${BASE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home gpusparse \
    && install -d -m 1777 /work /cache
COPY --from=build /opt/gpusparse /opt/gpusparse
# The last two tell NVIDIA's Container Toolkit to mount the driver.
ENV PATH=/opt/gpusparse/bin:${PATH} \
    NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 10001
WORKDIR /work
ENTRYPOINT ["docker-entrypoint.sh"]
CMD ["--help"]
