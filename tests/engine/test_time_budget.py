"""Who pays for processor time, and how many processors there are."""

import os
import threading

import pytest

import qcore
from qcore.analysis.runs.sampling import times_to_draw
from qcore.cores import usable_cores
from qcore.engine import time_budget as budgets
from qcore.engine.threads import in_threads
from qcore.engine.time_budget import OutOfTimeError, check_time_budget, seconds_left, time_budget
from qcore.errors import InputError
from qcore.lazy import cached_property


@pytest.fixture
def compute(monkeypatch):
    """Advances the calling thread's processor clock, which does nothing by itself."""
    clock = threading.local()
    monkeypatch.setattr(budgets.time, "thread_time", lambda: getattr(clock, "now", 0.0))

    def advance(seconds):
        clock.now = getattr(clock, "now", 0.0) + seconds

    return advance


def test_a_request_does_not_pay_for_other_requests(compute):
    def other_request():
        with time_budget(100):
            compute(50)
            check_time_budget()

    with time_budget(20):
        other = threading.Thread(target=other_request)
        other.start()
        other.join()
        compute(3)
        check_time_budget()
        assert seconds_left() == 17


@pytest.mark.parametrize("threads", [1, 3])
def test_a_request_pays_for_the_threads_that_it_starts(compute, threads):
    with time_budget(20):
        in_threads(compute, [1, 2, 3, 4], threads)
        assert seconds_left() == 10
    with pytest.raises(OutOfTimeError), time_budget(9):
        in_threads(compute, [1, 2, 3, 4], threads)


def test_of_two_nested_budgets_the_one_that_is_spent_is_named(compute):
    for outer, inner in ((2, 50), (50, 2)):
        with (
            pytest.raises(OutOfTimeError, match="than 2 s"),
            time_budget(outer),
            time_budget(inner),
        ):
            in_threads(compute, [3])


def test_one_instance_s_cached_property_does_not_hold_up_another_s():
    started, done = threading.Event(), threading.Event()

    class Result:
        @cached_property
        def value(self):
            if threading.current_thread() is threading.main_thread():
                return done.set()
            started.set()
            return done.wait(60)

    slow = Result()
    other = threading.Thread(target=lambda: slow.value)
    other.start()
    started.wait(60)
    assert Result().value is None
    other.join()
    assert slow.value is True


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "100000 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}, 2),
        ("0::/", {"cpu.max": "1600000 100000"}, 8),
        ("2:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_cores_follow_the_affinity_and_the_cgroup(groups, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize("times", [range(10**9), range(10**30), [range(10**9)]], ids=str)
def test_too_many_times_are_refused_before_they_are_copied(times):
    with pytest.raises(InputError, match="1,000,000"):
        qcore.simulate(qcore.load_model("siqs").scenario(), times)


def test_too_many_cycles_are_refused_with_the_span_that_fits():
    with pytest.raises(InputError, match=r"40,000 .* 480,000"):  # a cycle takes 12 days
        times_to_draw(qcore.load_model("seasonal").scenario(), 1e7)
