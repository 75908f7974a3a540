FROM python:3.11-slim AS build
WORKDIR /source
RUN python -m venv /opt/opportune
COPY requirements-embedded.lock ./
RUN /opt/opportune/bin/pip install --no-cache-dir --requirement requirements-embedded.lock
COPY pyproject.toml README.md ./
COPY examples examples
COPY opportune opportune
COPY worker worker
COPY service service
RUN /opt/opportune/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home opportune && install -d -o opportune -m 700 /data
COPY --from=build /opt/opportune /opt/opportune
# Listening beyond loopback needs OPPORTUNE_API_KEYS, so the container does not start without it.
ENV PATH=/opt/opportune/bin:$PATH OPPORTUNE_HOST=0.0.0.0 OPPORTUNE_PORT=8000 OPPORTUNE_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import httpx, os; httpx.get('http://127.0.0.1:' + os.environ['OPPORTUNE_PORT'] + '/healthz', trust_env=False).raise_for_status()"]
CMD ["opportune", "serve"]
