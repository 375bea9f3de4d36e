"""Whatever refers to an intervention goes with it, however it is removed."""

import json

import numpy as np
import pytest

from components.state.ranges import read_joint
from tests.helpers.asking import answers, pressed

FIRST, SECOND = "phi:times:2:5:20", "lambda:times:0.5:10:30"
TWO = {"do.1": FIRST, "do.2": SECOND}
RANGES = {"range.intervention.1": "1.5:2.5", "range.intervention.2": "0.4:0.6", "range.b": "4:6"}
# The triangle's rows are (0.3), (0.4, 0.3) and (0.1, 0.2, 0.2).
JOINT = "1~intervention.1~log~2~0.3~phi~lin~0.4~0.4~0.3~intervention.2~log~0.5~0.1~0.2~0.2"
VIEWS = ["explore", "policy", "fit"]


def without(number, view, **more):
    query = {"view": view, "fit.sample": "1", **TWO, **more}
    return pressed("siqs", query, "interventions", f"Remove intervention {number}")


def ranges_in(query):
    return {key: value for key, value in query.items() if key.startswith("range")}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(("number", "left"), [(1, "0.4:0.6"), (2, "1.5:2.5")])
def test_the_other_intervention_keeps_its_own_range(view, number, left):
    after = without(number, view, **RANGES)
    assert ranges_in(after) == {"range.intervention.1": left, "range.b": "4:6"}


@pytest.mark.parametrize("view", VIEWS)
def test_a_fits_distribution_and_free_inputs_lose_only_the_removed_intervention(view):
    after = without(1, view, **{"ranges.joint": JOINT, "fit.free": "intervention.2,phi"})
    joint = read_joint(after["ranges.joint"])
    assert (joint.names, joint.centre) == (("phi", "intervention.1"), (0.4, 0.5))
    assert joint.logarithmic == (False, True)
    triangle = np.array([[*joint.factor[0], 0], joint.factor[1]])
    assert triangle @ triangle.T == pytest.approx(np.array([[0.25, 0.1], [0.1, 0.09]]), rel=1e-4)
    assert after["fit.free"] == "intervention.1,phi"


def test_remove_all_leaves_nothing_that_names_an_intervention():
    query = {"view": "policy", **TWO, **RANGES, "ranges.joint": "1~intervention.2~log~0.5~0.1"}
    more = {"fit.free": "intervention.1", "local.editing": "1"}
    after = pressed("siqs", query | more, "interventions", "Remove all interventions")
    assert after == {"view": "policy", "range.b": "4:6", "fit.free": "-"}


def test_a_faulty_intervention_does_not_hand_on_its_range_unseen():
    faulty = {"do.1": "phi:times::5:20", "range.intervention.1": "0.4:0.6"}
    query = {"view": "uncertainty", **TWO, **faulty}
    notice = answers("siqs", query, ["range-notice"])["panels"]["range-notice"]
    assert "Factor on λ" in json.dumps(notice["blocks"], ensure_ascii=False)
    assert ranges_in(without(1, "policy", **faulty)) == {}


def test_restoring_a_baseline_keeps_the_ranges_of_the_interventions_that_it_shares():
    query = {**TWO, **RANGES, "pin.1": "do.1:lambda:times:0.45:10:30,do.2:phi:times:2:6:20"}
    after = pressed("siqs", query, "compare", "Restore Baseline 1")
    assert ranges_in(after) == {"range.intervention.1": "0.4:0.6", "range.b": "4:6"}


def test_a_released_link_counts_interventions_in_order_whatever_their_keys():
    query = {
        "view": "uncertainty",
        "do.3": FIRST,
        "do.7": SECOND,
        "range.intervention.2": "0.4:0.6",
    }
    table = answers("siqs", query | {"ranges.defaults": "0"}, ["ranges"], "csv")["csv"][1]
    assert "Factor on λ from t = 10,0.5,0.4,0.6,uniform" in table


def test_reset_and_a_preset_take_the_ranges_of_interventions_along(lab):
    lab.open(f"siqs?do.1={FIRST}&range.intervention.1=1.5:2.5&range.b=4:6").press("Reset")
    assert lab.link().endswith("/siqs?range.b=4:6")
    lab.page.go_back()
    assert "range.intervention.1=1.5:2.5" in lab.settle().link()

    lab.open(f"siqs?do.1={FIRST}&do.2={SECOND}&ranges.joint={JOINT}")
    lab.page.locator('[data-choice="preset"]').last.click()
    assert "intervention" not in lab.settle().link()
