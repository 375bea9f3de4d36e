"""A Redis on loopback whose certificate is for 127.0.0.1, and signed by nobody."""

import shutil
import subprocess

import pytest
import redis
from kombu.exceptions import OperationalError

from components.server.cache.redis_store import connect
from components.server.jobs.celery_workers import _celery
from tests.helpers.servers import Process, free_port

pytestmark = pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")),
    reason="needs redis-server and openssl",
)


@pytest.fixture(scope="module")
def port_and_certificate(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out crt -subj /CN=test"
    name = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*make.split(), *name], cwd=folder, check=True, capture_output=True)
    serve = f"redis-server --bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no"
    files = ["--tls-cert-file", "crt", "--tls-key-file", "key", "--save", ""]
    with Process([*serve.split(), *files], folder, folder) as store:
        store.wait_for("Ready to accept")
        yield port, folder / "crt"


def reach_broker(url):
    with _celery(url).connection_for_write() as connection:
        return connection.ensure_connection(max_retries=0).connected


@pytest.mark.parametrize("reach", [reach_broker, lambda url: connect(url).ping()])
def test_only_a_trusted_certificate_for_the_right_host_is_accepted(port_and_certificate, reach):
    port, certificate = port_and_certificate
    assert reach(f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}")
    for url in (f"127.0.0.1:{port}/0", f"localhost:{port}/0?ssl_ca_certs={certificate}"):
        with pytest.raises((OperationalError, redis.ConnectionError), match="certificate"):
            reach(f"rediss://{url}")
