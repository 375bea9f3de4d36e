"""Who computes when. The clock stands still unless a test moves it."""

import queue
import threading
from types import SimpleNamespace

import pytest

from components.server.scheduling import LONG, PRIORITIES, Refusal, Turns, step_aside
from qcore.engine.time_budget import check_time_budget
from tests.helpers.servers import eventually


class Request(threading.Thread):
    """Reports "started" with its first turn, and then "done" for each step that it is given."""

    def __init__(self, worker, priority):
        super().__init__(daemon=True)
        self.worker, self.priority, self.left = worker, PRIORITIES[priority], False
        self.steps, self.reports = queue.SimpleQueue(), queue.SimpleQueue()
        before = len(worker.turns)
        self.start()
        eventually(lambda: len(worker.turns) > before or not self.is_alive())

    def run(self):
        try:
            with self.worker.turns.take(self.priority, lambda: self.left):
                self.worker.started.append(self)
                self.reports.put("started")
                while step := self.steps.get():
                    step()
                    self.reports.put("done")
        except Refusal:
            self.reports.put("refused")

    def report(self):
        return self.reports.get(timeout=60)

    def compute(self, seconds):
        for _ in range(round(seconds / 0.0625)):
            self.worker.now += 0.0625
            self.steps.put(check_time_budget)
            assert self.report() == "done"

    def finish(self):
        self.steps.put(None)
        self.join(60)


@pytest.fixture
def worker():
    worker = SimpleNamespace(now=0.0, started=[])
    worker.turns = Turns(lambda: worker.now)
    return worker


def running(worker, priority):
    request = Request(worker, priority)
    assert request.report() == "started"
    return request


def test_requests_go_by_priority_and_then_by_arrival(worker):
    first = running(worker, "slider")
    names = ["background", "frame", "card", "slider", "card", "slider"]
    waiting = [Request(worker, name) for name in names]
    assert worker.started == [first]
    for each in waiting:
        each.steps.put(None)
    for each in (first, *waiting):
        each.finish()
    assert [waiting.index(each) for each in worker.started[1:]] == [3, 5, 2, 4, 1, 0]


def test_a_slider_starts_at_once_among_sixteen_cards_which_pause_for_it(worker):
    cards = [running(worker, "card"), *(Request(worker, "card") for _ in range(15))]
    slider = running(worker, "slider")
    cards[0].steps.put(check_time_budget)
    slider.compute(0.125)
    assert cards[0].reports.empty()
    assert worker.started == [cards[0], slider]
    slider.finish()
    assert cards[0].report() == "done"
    for card in cards:
        card.finish()


@pytest.mark.parametrize("priority", ["card", "slider"])
def test_quick_work_passes_long_work_of_its_kind(worker, priority):
    slow = running(worker, priority)
    slow.compute(LONG)
    running(worker, priority).finish()
    slow.finish()


def test_a_very_long_slider_and_the_cards_take_turns(worker):
    slider = running(worker, "slider")
    slider.compute(1)
    card = Request(worker, "card")
    worker.now += LONG
    slider.steps.put(check_time_budget)
    assert card.report() == "started"
    later = Request(worker, "card")
    card.finish()
    assert slider.report() == "done"
    assert later not in worker.started
    for each in (slider, later):
        each.finish()


def test_a_new_frame_does_not_wait_for_the_end_of_a_slow_one(worker):
    slow = running(worker, "frame")
    slow.compute(0.0625)
    running(worker, "frame").finish()
    slow.finish()


def test_a_full_worker_refuses_cards_and_never_a_slider(worker):
    cards = [Request(worker, "card") for _ in range(PRIORITIES["card"].places)]
    assert Request(worker, "card").report() == "refused"
    running(worker, "slider").finish()
    for card in cards:
        card.finish()


def test_a_card_that_gets_no_turn_is_refused_and_a_slider_waits_on(worker):
    first = running(worker, "slider")
    card, slider = Request(worker, "card"), Request(worker, "slider")
    worker.now += 1000  # the first has stalled, as on a lock
    assert [card.report(), slider.report()] == ["refused", "started"]
    for each in (first, slider):
        each.finish()


@pytest.mark.parametrize("optional", ["frame", "background"])
def test_optional_work_is_refused_during_long_work_and_soon_after_many_sliders(worker, optional):
    card = running(worker, "card")
    card.compute(LONG)
    assert Request(worker, optional).report() == "refused"
    card.finish()
    running(worker, optional).finish()

    slider = running(worker, "slider")
    slider.compute(2)
    slider.finish()
    assert Request(worker, optional).report() == "refused"
    worker.now += 10
    running(worker, optional).finish()


def test_a_request_stops_when_its_client_leaves_whether_it_waits_or_computes(worker):
    computing, waiting = running(worker, "slider"), Request(worker, "slider")
    waiting.left = True
    assert waiting.report() == "refused"
    computing.left = True
    worker.now += 0.0625
    computing.steps.put(check_time_budget)
    assert computing.report() == "refused"
    assert len(worker.turns) == 0


def test_a_request_that_waits_for_another_s_result_lets_it_compute(worker):
    slider, card = running(worker, "slider"), Request(worker, "card")
    slider.steps.put(step_aside)
    assert card.report() == "started"
    for each in (slider, card):
        each.finish()


def test_a_fault_gives_the_turn_up(worker):
    with pytest.raises(KeyError), worker.turns.take(PRIORITIES["slider"]):
        raise KeyError
    running(worker, "card").finish()
