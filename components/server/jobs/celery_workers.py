"""Hand jobs to Celery workers, whose lines come back through Redis. It needs the `redis` extra."""

import logging
import ssl
import time
import uuid
from collections.abc import Generator
from contextlib import closing, suppress
from functools import cache
from typing import Any

import redis
from celery import Celery
from celery.signals import worker_ready
from kombu.exceptions import OperationalError

from components.server import settings
from components.server.cache.redis_store import connect
from components.server.jobs import local
from components.server.jobs.runner import STARTING, is_last

_TASK = "quarantine_lab.job"
_SILENCE = 4  # seconds after which either side takes the other to have gone

log = logging.getLogger("quarantine_lab.jobs")


def run_elsewhere(request: str) -> Generator[str, None, bool]:
    """Yield a job's lines from a worker. Return False if none saw it through."""
    job = f"qlab:job:{uuid.uuid4().hex}"
    client: Any = connect(settings.redis_url())
    line = STARTING
    try:
        # The job goes on for as long as this key is there. No queue ever holds a user's upload.
        client.set(job, request, ex=_SILENCE)
        _celery(settings.redis_url()).send_task(_TASK, [job], retry=False)
        heard = time.monotonic()
        while time.monotonic() < heard + _SILENCE:
            yield line
            client.expire(job, _SILENCE)
            if found := client.blpop([f"{job}:lines"], timeout=local.PULSE):
                line, heard = found[1].decode(), time.monotonic()
                if is_last(line):
                    yield line
                    return True
        _warn_once("No job worker answers")
    except (redis.RedisError, OperationalError):
        _warn_once("Redis does not answer")
    finally:
        with suppress(redis.RedisError):
            client.delete(job, f"{job}:lines")
    return False


def work() -> None:
    """Be a Celery worker until stopped."""
    settings.log_to_stderr()
    local.runners.get_ready()
    # With spare threads, a full worker says so at once, and silence means that there is none.
    threads = settings.jobs_at_once() + 4
    alone = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    options = ["--pool=threads", f"--concurrency={threads}", "--loglevel=WARNING", *alone]
    worker_ready.connect(lambda **_: log.info("Waiting for jobs"), weak=False)
    _celery(settings.redis_url()).worker_main(["--quiet", "worker", *options])


def _run_here(job: str) -> None:
    client: Any = connect(settings.redis_url())
    try:
        if (request := client.get(job)) is None:
            return
        log.info("Running a job")
        with closing(local.runners.run(request.decode())) as lines:
            for line in lines:
                steps = client.pipeline().rpush(f"{job}:lines", line).expire(f"{job}:lines", 60)
                if not steps.exists(job).execute()[-1]:
                    break
    except redis.RedisError:
        log.warning("Redis does not answer, so a job is left to its replica")


@cache
def _celery(url: str) -> Celery:
    app = Celery("quarantine_lab", broker=url, set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_default_queue="qlab:jobs",
        task_ignore_result=True,
        broker_connection_max_retries=None,  # a worker outlasts Redis
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            "socket_timeout": 5,
            "socket_connect_timeout": 1,
            "max_retries": 0,
        },
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_prefetch_multiplier=1,
    )
    if url.startswith("rediss://"):  # by default, Celery would accept any certificate
        app.conf.broker_use_ssl = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True}
    app.task(name=_TASK, shared=False)(_run_here)
    return app


@cache
def _warn_once(cause: str) -> None:
    log.warning("%s, so this replica runs long jobs itself", cause)
