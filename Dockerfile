ARG BASE=python:3.13-slim
FROM ${BASE}

# Numba keys its cache on the processor. Generic kernels, compiled here, serve on any machine.
ENV PATH=/opt/venv/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CPU_NAME=generic \
    QLAB_KERNEL_DIR=/var/lib/quarantine-lab/kernels \
    QLAB_CACHE_DIR=/tmp/quarantine-lab

WORKDIR /app
COPY requirements-docker.txt ./
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir --only-binary :all: --requirement requirements-docker.txt \
    && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin qlab \
    && install -d -o qlab -g qlab "$QLAB_KERNEL_DIR"

COPY . ./
RUN chmod -R a+rX . && python -m compileall -q .

USER 10001
# Readable by all, so that the image runs under any user.
RUN python -m qcore.warm && chmod -R a+rX "$QLAB_KERNEL_DIR"

EXPOSE 8050
# Dash answers 200 to any path, so the check reads the body.
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s CMD ["python", "-c", "\
import http.client, os, posixpath, sys; \
server = http.client.HTTPConnection('127.0.0.1', 8050, timeout=8); \
server.request('GET', posixpath.join('/', os.getenv('QLAB_PATH_PREFIX', ''), 'healthz')); \
sys.exit(server.getresponse().read().strip() != b'OK')"]
CMD ["gunicorn", "--bind", "0.0.0.0:8050", "app:server"]
