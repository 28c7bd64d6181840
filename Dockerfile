# Any image with Python 3.11 or later, venv, and pip 22.3 or later.
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
WORKDIR /src
COPY pyproject.toml README.md requirements/lock.txt ./
COPY client client
COPY server server
RUN python3 -m venv --without-pip /opt/fairalloc \
    && python3 -m pip --python /opt/fairalloc/bin/python install \
        --no-cache-dir --constraint lock.txt ".[kubernetes]"

FROM ${BASE}
COPY --from=build /opt/fairalloc /opt/fairalloc
ENV PATH=/opt/fairalloc/bin:$PATH
# A variable and not a flag, so that the health check sees the same address as the server.
ENV FAIRALLOC_ADDRESS=0.0.0.0:50051
# A number, so that Kubernetes can verify runAsNonRoot.
USER 65534:65534
EXPOSE 50051
HEALTHCHECK --interval=10s --timeout=10s --start-period=20s CMD ["fairalloc-server", "--check"]
ENTRYPOINT ["fairalloc-server"]
