import threading
import time

import pytest

from components.server.scheduling import Turns


def queue_up(turns, order, name, *, urgent):
    def work():
        with turns.take(urgent=urgent):
            order.append(name)

    before, thread = len(turns._waiting), threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive() and len(turns._waiting) == before:
        time.sleep(0.001)
    return thread


@pytest.mark.parametrize(
    ("head_start", "expected"),
    [(600, ["move 1", "move 2", "diagram"]), (0, ["diagram", "move 1", "move 2"])],
)
def test_moves_pass_slow_work_unless_it_has_waited_too_long(head_start, expected):
    turns, order = Turns(length=600, head_start=head_start), []
    with turns.take(urgent=False):
        threads = [
            queue_up(turns, order, name, urgent=name != "diagram")
            for name in ("diagram", "move 1", "move 2")
        ]
        assert order == []
    for thread in threads:
        thread.join(60)
    assert order == expected


def test_nobody_waits_for_the_end_of_long_work():
    turns, order = Turns(length=0.01), []
    with turns.take(urgent=True):
        queue_up(turns, order, "next", urgent=False).join(60)
        assert order == ["next"]


def test_a_fault_gives_the_turn_up():
    turns, order = Turns(length=600), []
    with pytest.raises(KeyError), turns.take(urgent=True):
        raise KeyError
    queue_up(turns, order, "next", urgent=False).join(60)
    assert order == ["next"]
