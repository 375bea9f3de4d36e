"""Things break while someone uses the page. It recovers, and shows no wrong answer."""

import os
import random
import signal
import sys

import pytest

from tests.helpers.servers import SEASONAL_R, Process, children, eventually, is_running, linux_only

pytestmark = [pytest.mark.service, linux_only]

CARD = "#sobol-panel"


@pytest.fixture(scope="module")
def gunicorn(tmp_path_factory):
    command = [sys.executable, "-m", "gunicorn", "-b", "127.0.0.1:0", "-w", "1", "app:server"]
    with Process(command, tmp_path_factory.mktemp("gunicorn")) as server:
        yield server
    assert server.popen.returncode == 0
    assert "Using worker: gthread" in server.log  # gunicorn.conf.py was read
    assert "Traceback" not in server.log


def worker_of(server):
    (worker,) = eventually(lambda: children(server.popen.pid))
    return worker


def test_the_page_recovers_from_a_killed_worker(gunicorn, new_lab):
    lab = new_lab(gunicorn.address).open("siqs")
    worker = worker_of(gunicorn)
    os.kill(worker, signal.SIGSTOP)  # so that it dies with the request unanswered
    with lab.page.expect_request("**/_answer*"):
        lab.box("phi").fill("1")
        lab.box("phi").press("Enter")
    os.kill(worker, signal.SIGKILL)
    assert lab.settle().number("#reproduction-number") == pytest.approx(0.840336, rel=1e-4)
    assert worker_of(gunicorn) != worker


def test_a_damaged_cache_changes_nothing_on_the_page(gunicorn, new_lab):
    lab, rng = new_lab(gunicorn.address).open("seasonal?beta_0=0.5"), random.Random(1)
    diagram = lab.traces("bifurcation")
    # A file with a suffix belongs to a slider's track that is still being computed.
    files = [file for file in (gunicorn.cache / "results").iterdir() if not file.suffix]
    assert len(files) > 1
    for file in files:
        content = bytearray(file.read_bytes())
        content[rng.randrange(len(content) // 2, len(content))] ^= 0x10
        file.write_bytes(content)
    lab.open("seasonal?beta_0=0.5")
    assert lab.number("#reproduction-number") == pytest.approx(SEASONAL_R / 2, rel=1e-4)
    assert lab.traces("bifurcation") == diagram
    assert gunicorn.log.count("damaged") == 1


def test_a_job_can_be_cancelled_can_crash_and_leaves_the_sliders_working(gunicorn, new_lab):
    lab = new_lab(gunicorn.address).open("siqs?view=uncertainty&uncertainty.ask=sobol")
    (runner,) = eventually(lambda: children(worker_of(gunicorn)))
    # A stopped runner stands for a long computation, and costs nothing.
    os.kill(runner, signal.SIGSTOP)
    run, cancel = (lab.page.locator(f"{CARD} {part} > button") for part in (".run", ".job"))
    run.click()
    lab.page.wait_for_selector(f"{CARD} progress")
    lab.box("phi").fill("1")
    lab.box("phi").press("Enter")
    lab.page.wait_for_selector("#reproduction-rounded:has-text('0.840')")
    cancel.click()
    assert lab.text(f"{CARD} .job") == "Cancelled."
    eventually(lambda: not is_running(runner))

    (runner,) = eventually(lambda: children(worker_of(gunicorn)))
    os.kill(runner, signal.SIGSTOP)
    with lab.page.expect_response("**/_jobs"):
        run.click()
    os.kill(runner, signal.SIGKILL)
    assert "crashed" in lab.settle().text(f"{CARD} .failure")

    run.click()
    assert "of the variance" in lab.settle().text(f"{CARD} .caption")
    assert lab.text(f"{CARD} .failure") == lab.text(f"{CARD} header .status") == ""
    lab.type("phi", 0.5).page.wait_for_selector(f"{CARD} header .status")  # it shows after a pause
    assert lab.text(f"{CARD} header .status") == "The inputs have changed since"
