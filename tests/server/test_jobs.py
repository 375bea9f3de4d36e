"""Jobs on one machine: progress, cancelling, the deadline, the limit, and crashes."""

import json

import pytest

from components.server.jobs import local
from components.server.jobs.local import Runners
from tests.helpers.files import ROOT

pytestmark = pytest.mark.service


@pytest.fixture
def new_worker(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests" / "helpers"))
    started, runner = [], local._Runner

    def recorded(module):
        started.append(runner(module))
        return started[-1]

    monkeypatch.setattr(local, "_Runner", recorded)
    yield lambda: Runners("pretend_panels"), started
    for each in started:
        each.process.kill()


def lines(worker, **request):
    return [json.loads(line) for line in worker.run(json.dumps(request))]


def half_way(worker):
    job = worker.run(json.dumps({"do": "hang"}))
    assert {"progress": 0.5} in map(json.loads, job)
    return job


def test_a_job_reports_progress_and_then_its_reply_and_its_process_serves_again(new_worker):
    worker, text = new_worker[0](), "β\n\u2028" * 100_000
    *progress, last = lines(worker, text=text)
    assert progress[-1] == {"progress": 0.5}
    assert last["reply"]["echo"] == text
    assert lines(worker)[-1]["reply"]["pid"] == last["reply"]["pid"]


def test_closing_a_job_ends_its_process(new_worker):
    make, started = new_worker
    half_way(make()).close()
    assert started[0].process.wait(30) != 0


@pytest.mark.parametrize(
    ("fault", "message"),
    [("crash", "crashed"), ("raise", "fault in the program"), ("hang", "stopped after 1 seconds")],
)
def test_a_fault_is_reported_and_the_next_job_runs(new_worker, monkeypatch, fault, message):
    worker = new_worker[0]()
    with monkeypatch.context() as patch:
        patch.setenv("QLAB_JOB_SECONDS", "1" if fault == "hang" else "60")
        error = lines(worker, do=fault)[-1]["reply"]["error"]
    assert message in error
    assert "secret" not in error
    assert lines(worker, text="next")[-1]["reply"]["echo"] == "next"


def test_the_limit_on_jobs_at_once_holds_across_workers(new_worker, monkeypatch):
    monkeypatch.setenv("QLAB_JOBS", "2")
    first, second = new_worker[0](), new_worker[0]()
    running = [half_way(first), half_way(second)]
    assert lines(first) == lines(second) == [{"busy": True}]
    running[0].close()
    assert lines(second, text="now")[-1]["reply"]["echo"] == "now"
    running[1].close()


def test_jobs_run_and_are_limited_without_a_folder(new_worker, monkeypatch):
    monkeypatch.setenv("QLAB_JOBS", "1")
    monkeypatch.setenv("QLAB_CACHE_DIR", __file__)
    worker = new_worker[0]()
    job = half_way(worker)
    assert lines(worker) == [{"busy": True}]
    job.close()


def test_a_runner_imports_before_it_listens_and_leaves_standard_input_alone(new_worker):
    reply = lines(new_worker[0]())[-1]["reply"]
    assert reply["threads at import"] == 1
    assert reply["input is empty"]
