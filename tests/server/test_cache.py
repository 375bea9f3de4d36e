"""The cache returns what was computed, and its faults cost only time."""

import datetime as dt
import logging
import math
import pickle
import random
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType

import numpy as np
import pytest

import qcore
from components.server.cache import codec as cache_codec
from components.server.cache import results as cache
from components.server.cache.codec import DamagedError, decode, encode
from components.server.cache.disk_store import DiskStore
from components.server.cache.results import ResultCache, cached
from qcore.engine.ode.dop853 import Stop
from qcore.engine.ode.solver import Stretch


class Counter:
    """A computation that counts its calls."""

    def __init__(self, value=42):
        self.value, self.calls = value, 0

    def __call__(self):
        self.calls += 1
        return self.value


@pytest.fixture
def folder(own_cache):
    return own_cache / "results"


def worker(folder, capacity=10**8):
    return ResultCache(lambda: DiskStore(folder, capacity))


def round_trip(value):
    return decode(encode(value, "key"), "key")


@pytest.mark.parametrize(
    "value",
    [
        None,
        (True, 1, 1.0, "1", b"1", 1j, 5e-324, math.inf, math.nan, -0.0, 10**30, "β\ud800"),
        ["array", ["tuple", [1]]],
        {(1, 2): {"a": frozenset([3])}, 2.5: MappingProxyType({"b": dt.date(2020, 5, 1)})},
        (np.float64(0.1), np.int64(3), np.True_, np.array(2.0), np.empty((0, 3))),
        np.arange(12.0).reshape(3, 4).T[::2],
        np.array([1 + 2j]),
        Stop.NEGATIVE,
        Stretch(0.0, 1.0, np.ones(2)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_comes_back_with_its_types(value):
    assert repr(round_trip(value)) == repr(value)


def test_a_run_comes_back_with_its_scenario():
    scenario = qcore.load_model("siqs").scenario().with_intervention("phi", 1, factor=0.5)
    run = qcore.simulate(scenario, [0, 1, 2])
    kept = round_trip(run)
    assert kept.scenario == scenario
    assert kept.total("cases").tolist() == run.total("cases").tolist()


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("subprocess", "Popen"),
        ("components.server.cache.results", "Path"),
        ("components.server.cache.results", "ResultCache"),
    ],
)
def test_an_entry_can_name_only_our_result_classes(module, name, monkeypatch):
    outline = ["ours", module, name, ["tuple", [None, ["dict", []]]]]
    monkeypatch.setattr(cache_codec, "_outline", lambda *_: outline)
    with pytest.raises(DamagedError):
        round_trip(None)


def test_a_result_is_computed_once_and_kept_in_a_private_folder(folder):
    compute = Counter(None)
    assert [cached("r", ["a", 1.0], compute) for _ in range(3)] == [None] * 3
    assert compute.calls == 1
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700


def test_the_key_covers_the_name_every_part_and_the_code(folder, monkeypatch):
    keys = [["a", "b"], ["ab"], ["a", None], ["a", "None"], [0.1], [0.1 + 2e-17], ["0.1"]]
    assert [cached("r", key, key.copy) for key in keys] == keys
    assert cached("other", keys[0], Counter("named")) == "named"
    monkeypatch.setattr("components.server.cache.keys.code_version", lambda: "next release")
    assert cached("r", keys[0], Counter("new")) == "new"
    with pytest.raises(TypeError, match="ndarray"):
        cached("r", [np.zeros(2000)], Counter())


def test_identical_requests_to_several_workers_compute_once(folder):
    workers, arrived, compute = [worker(folder) for _ in range(3)], threading.Barrier(30), Counter()

    def slowly():
        threading.Event().wait(0.1)
        return compute()

    def request(k):
        arrived.wait()
        return workers[k % 3].fetch("r", [], slowly)

    with ThreadPoolExecutor(30) as pool:
        assert list(pool.map(request, range(30))) == [42] * 30
    assert compute.calls == 1


def test_peeking_finds_only_what_has_been_computed(folder):
    assert cache.peek("r", [1]) is None
    cached("r", [1], Counter())
    assert (cache.peek("r", [1]), cache.peek("r", [2])) == (42, None)


def test_an_error_is_raised_and_not_kept(folder):
    with pytest.raises(ZeroDivisionError):
        cached("r", [], lambda: 1 / 0)
    assert cached("r", [], Counter()) == 42


def test_damaged_entries_are_computed_again_and_logged_once(folder, caplog):
    rng, right = random.Random(1), np.arange(50.0)
    cached("other", [], Counter(np.zeros(50)))
    [other] = folder.iterdir()
    cached("r", [], Counter(right))
    [file] = set(folder.iterdir()) - {other}
    good = file.read_bytes()
    spoiled = [b"", good[:3], good[:-8], other.read_bytes(), bytes(4) + pickle.dumps(right + 1)]
    spoiled += [
        good[:at] + bytes([good[at] ^ 1 << rng.randrange(8)]) + good[at + 1 :]
        for at in rng.sample(range(len(good)), 100)
    ]
    for content in spoiled:
        file.write_bytes(content)
        assert cached("r", [], Counter(right)).tolist() == right.tolist()
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_a_folder_that_cannot_be_written_is_logged_once(folder, caplog, monkeypatch):
    monkeypatch.setattr(cache, "_REST", 0)
    folder.write_text("a file in the folder's place")
    assert [cached("r", [k], Counter(k)) for k in range(5)] == list(range(5))
    assert len(caplog.records) == 1
    folder.unlink()
    compute = Counter()
    assert cached("r", [], compute) == cached("r", [], compute)
    assert compute.calls == 1


def test_a_result_that_cannot_be_kept_is_still_returned(folder, caplog):
    assert [cached("r", [], Counter(print)) for _ in range(2)] == [print, print]
    assert len(caplog.records) == 1


def test_the_folder_stays_within_its_size_and_keeps_what_is_in_use(folder):
    results, favourite = worker(folder, capacity=1_000_000), Counter()
    for k in range(300):
        results.fetch("favourite", [], favourite)
        results.fetch("r", [k], Counter(np.zeros(1000)))
        assert sum(file.stat().st_size for file in folder.iterdir()) <= 1_000_000
    assert favourite.calls == 1
