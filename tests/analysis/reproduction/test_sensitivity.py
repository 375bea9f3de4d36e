import numpy as np
import pytest

from qcore import QcoreError, load_model, reproduction_number, sensitivity_indices
from tests.helpers import small_models


def model(flows, parameters, infected='"I"', top=""):
    named = ";".join(f'flow_{k} = "{flow}"' for k, flow in enumerate(flows))
    start = "S = 0.9; V = 0; I = 0.1; J = 0; R = 0"
    return small_models.model(named, start, parameters, f"[{infected}]", top)


def test_siqr_has_the_papers_indices_and_those_that_it_leaves_out():
    siqr, rng = load_model("siqr"), np.random.default_rng(2)
    for _ in range(100):
        p = dict(zip(siqr.parameters, 10 ** rng.uniform(-3, 1, 10), strict=True))
        removal = p["gamma"] + p["delta"] + p["d"] + p["d_1"]
        crowding = p["A"] * p["alpha_1"] + p["d"]
        expected = dict.fromkeys(p, 0) | {
            "beta": 1,
            "alpha_1": -p["alpha_1"] * p["A"] / crowding,
            "gamma": -p["gamma"] / removal,
            "delta": -p["delta"] / removal,
            "d_1": -p["d_1"] / removal,
            "A": p["d"] / crowding,
            "d": -p["d"] / crowding - p["d"] / removal,
        }
        indices = sensitivity_indices(siqr.scenario(parameters=p))
        assert indices.exact
        assert dict(indices) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["mass-quarantine", "siqs", "siqr", "sars"])
def test_exact_indices_agree_with_differences_on_every_preset(name):
    for preset in load_model(name).presets:
        scenario = load_model(name).scenario(preset)
        indices = sensitivity_indices(scenario)
        for parameter, value in scenario.parameters.items():
            less = reproduction_number(scenario.replace({parameter: value * (1 - 1e-6)})).value
            expected = (1 - less / indices.reproduction) / 1e-6
            assert indices[parameter] == pytest.approx(expected, abs=1e-5)


def test_a_parameter_without_influence_has_an_index_of_exactly_0():
    assert sensitivity_indices(load_model("siqs").scenario())["theta"] == 0
    assert sensitivity_indices(load_model("mass-quarantine").scenario())["Pi"] == 0


def test_a_positive_index_shows_that_quarantine_raises_R():
    indices = sensitivity_indices(load_model("sars").scenario("adverse"))
    assert indices["q_1"] == pytest.approx(0.5 / (0.25 / 0.7 + 0.5) - 0.1 / 0.6)


def test_a_closed_population_shifts_between_its_uninfected_compartments():
    flows = ["S -> I: beta * S * I", "I -> S: I", "S -> V: a * S", "V -> S: b * V"]
    indices = sensitivity_indices(model(flows, "beta = 3\na = 0.1\nb = 0.3").scenario())
    assert dict(indices) == pytest.approx({"beta": 1, "a": -0.25, "b": 0.25}, abs=1e-12)


def test_a_state_that_depends_on_the_way_there_is_followed():
    flows = ["V -> I: beta * V * I", "I -> R: I", "S -> V: a * S", "S -> R: b * S"]
    scenario = model(flows, "beta = 3\na = 0.1\nb = 0.3").scenario()
    share = 0.9 * 0.1 * 0.3 / 0.4**2 / (0.1 + 0.9 / 4)  # V = 0.1 + 0.9 a / (a + b)
    expected = {"beta": 1, "a": share, "b": -share}
    assert dict(sensitivity_indices(scenario)) == pytest.approx(expected, abs=1e-5)


def test_a_tie_between_two_strains_is_reported():
    flows = ["S -> I: a * S * I", "S -> J: b * S * J", "I -> S: I", "J -> S: J"]
    indices = sensitivity_indices(model(flows, "a = 2\nb = 2", '"I", "J"').scenario())
    assert dict(indices) == pytest.approx({"a": 0.5, "b": 0.5})
    assert not indices.exact
    assert "tie" in indices.notes[0]


def test_floquet_indices_are_the_closed_form_even_at_a_parameters_limit():
    flows = ["S -> I: beta * (1 + a * sin(2 * pi * t / T)) * S * I", "I -> S: (g + h) * I"]
    values = "beta = 0.3\na = 0.8\nT = 365\ng = { value = 0.1, limits = [0, 0.1] }\nh = 0.025"
    indices = sensitivity_indices(model(flows, values, top='period = "T"').scenario())
    expected = {"beta": 1, "a": 0, "T": 0, "g": -0.8, "h": -0.2}
    assert dict(indices) == pytest.approx(expected, abs=1e-5)


def test_floquet_indices_of_all_rates_sum_to_that_of_the_times():
    # R has no unit, so speeding up every rate is the same as lengthening the period.
    seasonal = load_model("seasonal")
    indices = sensitivity_indices(seasonal.scenario("fig-2"))
    rates = [name for name, each in seasonal.parameters.items() if each.unit.endswith("/day")]
    assert sum(indices[name] for name in rates) == pytest.approx(indices["period"], abs=1e-5)
    assert abs(indices["period"]) > 1e-3
    assert indices["shift"] == 0


def test_requests_without_an_answer_are_named():
    with pytest.raises(QcoreError, match="R is 0"):
        sensitivity_indices(load_model("siqs").scenario(parameters={"lambda": 0}))
    with pytest.raises(QcoreError, match="Did you mean 'theta'"):
        sensitivity_indices(load_model("siqs").scenario())["teta"]
