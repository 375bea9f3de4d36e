"""Two replicas, a job worker and a real Redis."""

import json
import os
import shutil
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import redis

from tests.helpers.servers import (
    COMMAND,
    ONE_WORKER,
    SEASONAL_R,
    Process,
    children,
    eventually,
    free_port,
    is_running,
    job,
    linux_only,
    panel,
)

pytestmark = [
    pytest.mark.service,
    linux_only,
    pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server"),
]


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("site"), free_port()
    url = f"redis://127.0.0.1:{port}"
    with ExitStack() as running:

        def start_redis():
            command = ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
            store = running.enter_context(Process(command, folder / "redis", folder))
            store.wait_for("Ready to accept")
            return store

        def start(name, *options):
            process = Process([*COMMAND, *options], folder / name, QLAB_REDIS_URL=url)
            return running.enter_context(process)

        def start_worker():
            worker = start("worker", "--job-worker")
            worker.wait_for("Waiting for jobs")
            return worker

        store = start_redis()
        a, b = (start(name, *ONE_WORKER, "--no-browser") for name in "ab")
        worker = start_worker()
        client = running.enter_context(redis.Redis.from_url(url))
        yield SimpleNamespace(**locals())
    for replica in (a, b):
        assert "Traceback" not in replica.log


@pytest.fixture
def site(processes):
    """The processes in working order, with nothing in Redis, whatever the last test broke."""
    site = processes
    if site.worker.popen.poll() is not None:
        site.worker = site.start_worker()
    for replica in (site.a, site.b):
        site.client.flushall()
        eventually(lambda each=replica: uses_redis(site, each))
    site.client.flushall()
    return site


def uses_redis(site, replica):
    return reproduction_number(replica, 0.9) and site.client.keys("qlab:result:*")


def reproduction_number(replica, beta_0):
    summary = panel(replica.address, "seasonal", "summary", beta_0=str(beta_0))
    waiting = list(summary["blocks"])
    while (each := waiting.pop())["props"].get("id") != "reproduction-number":
        inner = each["props"].get("children")
        waiting += [
            e for e in (inner if isinstance(inner, list) else [inner]) if isinstance(e, dict)
        ]
    return float(each["props"]["children"])


def sobol(replica):
    return job(replica.address, "siqs", "sobol", {"view": "uncertainty"})


def result_of(lines):
    *_, last = lines
    answer = last["reply"]["panels"]["sobol"]
    assert "of the variance" in answer["summary"]
    return json.dumps(answer)


def test_what_one_replica_has_computed_serves_the_other(site):
    assert reproduction_number(site.a, 0.5) == pytest.approx(SEASONAL_R / 2, rel=1e-4)
    site.client.config_resetstat()
    assert reproduction_number(site.b, 0.5) == pytest.approx(SEASONAL_R / 2, rel=1e-4)
    counts = site.client.info("commandstats")
    assert "cmdstat_get" in counts
    assert "cmdstat_set" not in counts
    assert not (site.a.cache / "results").exists()


def test_the_worker_runs_the_jobs_of_both_replicas_and_redis_keeps_no_request(site):
    jobs, logs = site.worker.log.count("Running a job"), site.a.log + site.b.log
    assert result_of(sobol(site.a)) == result_of(sobol(site.b))
    assert site.worker.log.count("Running a job") == jobs + 2
    assert (site.a.log + site.b.log).count("itself") == logs.count("itself")
    eventually(lambda: not site.client.keys("qlab:job:*"))


def test_closing_the_request_stops_the_job_on_the_worker(site):
    (runner,) = eventually(lambda: children(site.worker.popen.pid))
    os.kill(runner, signal.SIGSTOP)  # stands for a long computation
    before, lines = site.worker.log.count("Running a job"), sobol(site.a)
    assert "progress" in next(lines)
    eventually(lambda: site.worker.log.count("Running a job") > before)
    lines.close()
    eventually(lambda: not is_running(runner))


def test_a_frozen_redis_costs_only_time_and_is_logged_once(site):
    site.store.popen.send_signal(signal.SIGSTOP)
    try:
        for beta_0 in (0.5, 0.6, 0.7):
            assert reproduction_number(site.b, beta_0) == pytest.approx(SEASONAL_R * beta_0, 1e-4)
    finally:
        site.store.popen.send_signal(signal.SIGCONT)
    assert site.b.log.count("out of order") == 1


def test_a_replica_finishes_the_job_of_a_killed_worker_and_carries_on_without_redis(site):
    (runner,) = eventually(lambda: children(site.worker.popen.pid))
    os.kill(runner, signal.SIGSTOP)
    before, lines = site.worker.log.count("Running a job"), sobol(site.a)
    next(lines)
    eventually(lambda: site.worker.log.count("Running a job") > before)
    site.worker.popen.kill()
    os.kill(runner, signal.SIGCONT)
    result = result_of(lines)
    assert "No job worker answers" in site.a.log
    eventually(lambda: not is_running(runner))

    site.store.popen.terminate()
    site.store.popen.wait()
    assert result_of(sobol(site.a)) == result
    assert reproduction_number(site.a, 0.8) == pytest.approx(SEASONAL_R * 0.8, rel=1e-4)

    site.store = site.start_redis()
    eventually(lambda: uses_redis(site, site.a))
