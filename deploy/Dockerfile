# From the root of the repository: docker build --file deploy/Dockerfile --tag topoil:0.1.0 .
FROM python:3.11-slim-bookworm AS base

FROM base AS build
WORKDIR /source
COPY LICENSE README.md constraints.txt pyproject.toml ./
COPY topoil topoil
RUN python -m venv /opt/topoil \
    && /opt/topoil/bin/pip install --no-cache-dir --constraint constraints.txt ".[avro]"

FROM base
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin topoil \
    && install --directory --owner topoil --group topoil /var/cache/topoil /var/lib/topoil
COPY --from=build /opt/topoil /opt/topoil
# Numba's machine code is for one CPU model, and it reads only a cache that it can also write.
# So the engine is compiled where it runs, and a read-only container needs a volume there.
ENV PATH=/opt/topoil/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/topoil \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/topoil
ENTRYPOINT ["topoil"]
CMD ["--help"]
