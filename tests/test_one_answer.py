"""One idea has one answer, whichever model or analysis asks for it."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qcore
from components.server.answers import respond
from components.server.cache.keys import call_key, digest_of
from qcore.analysis.axis import ParameterAxis, axis_around
from qcore.analysis.long_run.outcome_map import outcome_grid
from qcore.analysis.long_run.outlook import outlook
from qcore.analysis.long_run.tipping import tipping_point
from qcore.analysis.runs.sampling import times_to_draw
from qcore.io.cases import parse_cases
from qcore.io.library import BUILT_IN
from qcore.io.model_file.reader import parse_model
from qcore.io.model_file.writing import with_values
from qcore.model.inputs import with_inputs
from tests.helpers.files import FAULTS

PRESETS = [(name, preset) for name in BUILT_IN for preset in qcore.load_model(name).presets]
SIZED = """
infected = ["I"]
{top}
compartments = {{ S = "N - I", I = 10, R = 0 }}
parameters = {{ beta = 0.3, gamma = 0.1, N = 1000 }}
[flows]
infection = "S -> I: {infection}"
recovery = "I -> {after}: gamma * I"
"""


def sized(infection="beta * S * I / N", after="R", top=""):
    return parse_model(SIZED.format(infection=infection, after=after, top=top)).scenario()


def panel(name, page, model="", **query):
    request = {"kind": "panels", "page": page, "query": query, "names": [name]}
    return respond(request | {"attachments": {"model": model}})["panels"][name]


def shown(summary, element):
    return summary["blocks"][0][element].children


@pytest.mark.slow
def test_a_copy_of_sars_leaves_the_same_map_in_the_cache_as_sars_itself():
    copy = panel("outcome-map", "custom", qcore.load_model("sars").text, view="dynamics")
    own = panel("outcome-map", "sars", view="dynamics")
    # Below L = min(0.3, ...) every outbreak ends, and above A2 none does.
    beta, q = np.meshgrid(*(top * (np.arange(60) + 0.5) / 60 for top in (1.5, 1)))
    A2 = (0.2 + q) * 0.4 * 0.3 / (0.2 * 0.4 + 0.1 * q * 0.3)
    assert copy["summary"] == own["summary"]
    shares = [float(each) for each in re.findall(r"([\d.]+) %", own["summary"])]
    assert shares == pytest.approx([20, 37, 43], abs=0.5)
    assert shares[2] == pytest.approx(100 * (beta > A2).mean(), abs=0.05)


def test_a_cache_key_cannot_be_made_from_a_function_that_hides_its_inputs():
    scenario = qcore.load_model("siqs").scenario()
    with pytest.raises(TypeError, match="Only a module's own function"):
        call_key(lambda: outlook(scenario))
    calls = [
        call_key(outcome_grid, scenario),
        call_key(tipping_point, scenario),
        call_key(outcome_grid, scenario.replace(initial={"I": 3})),
        call_key(outcome_grid, scenario, ParameterAxis("phi", 0.1, 1)),
        call_key(outcome_grid, scenario, ParameterAxis("phi", 0.1, 1, logarithmic=True)),
    ]
    assert len({digest_of(*call) for call in calls}) == len(calls)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "preset"), PRESETS)
def test_a_model_and_its_exported_copy_agree(name, preset):
    own = qcore.load_model(name).scenario(preset)
    text = with_values(own, own.model.preset(preset).days)
    copy = parse_model(text).scenario()
    assert qcore.reproduction_number(copy).value == pytest.approx(
        qcore.reproduction_number(own).value, rel=1e-9
    )
    summaries = panel("summary", name, preset=preset), panel("summary", "custom", text)
    for element in ("verdict", "endemic-count", "reproduction-number"):
        assert str(shown(summaries[0], element)) == str(shown(summaries[1], element))
    x, y = (axis_around(own, each) for each in own.model.lead[:2])
    maps = [outcome_grid(each, x, y, size=9) for each in (own, copy)]
    assert maps[0].names == maps[1].names
    assert (maps[0].outcomes == maps[1].outcomes).all()
    if own.model.periodic:
        return
    for ours, theirs in zip(qcore.equilibria(own), qcore.equilibria(copy), strict=True):
        assert dict(theirs.state) == pytest.approx(dict(ours.state), rel=1e-7)
        assert theirs.stable == ours.stable
    tips = [tipping_point(each, "I").value or 0 for each in (own, copy)]
    assert tips[1] == pytest.approx(tips[0], rel=1e-5)
    assert bool(tips[0]) or outlook(own).fate != "depends on the start"


def test_a_copy_of_sars_depends_on_the_start_too():
    text = with_values(qcore.load_model("sars").scenario("fig-5-1"))
    assert "depends on the start" in str(shown(panel("summary", "custom", text), "verdict"))


def test_the_count_includes_an_endemic_state_that_stands_alone():
    summary = panel("summary", "siqs", d="0", d_1="0.2")
    assert shown(summary, "endemic-count") == "1"
    assert "persists" in str(shown(summary, "verdict"))


def test_an_initial_formula_follows_its_parameter_in_sensitivities_draws_and_searches():
    assert qcore.sensitivity_indices(sized())["N"] == 0
    assert with_inputs(sized(), {"N": 500, "initial.I": 20}).initial["S"] == 480
    assert with_inputs(sized(), {"N": 500, "initial.S": 20}).initial["S"] == 20
    assert qcore.critical_value(sized(), "N") is None
    # With mass action, R = β N / (1000 γ).
    crowded = sized("beta * S * I / 1000")
    assert qcore.sensitivity_indices(crowded)["N"] == pytest.approx(1, abs=1e-9)
    assert qcore.critical_value(crowded, "N") == pytest.approx(1000 / 3)


def test_an_initial_formula_follows_its_parameter_in_a_fit():
    truth = sized("beta * S * I / 1000").replace({"N": 1500})
    ill = qcore.simulate(truth, np.arange(1, 41))["I"]
    cases = parse_cases("day,active\n" + "".join(f"{k + 1},{x}\n" for k, x in enumerate(ill)))
    found = qcore.fit(sized("beta * S * I / 1000"), cases, "I", ["N"], "least-squares", start=-1)
    assert (found.estimates["N"], found.scenario.initial["S"]) == pytest.approx((1500, 1490), 1e-4)


@pytest.mark.parametrize("top", ["", "period = 10"])
def test_an_initial_formula_follows_its_parameter_along_a_diagram_and_across_a_map(top):
    # A closed SIS rests at I = N - 1000 γ / β.
    scenario = sized("beta * S * I / 1000", "S", top)
    diagram = qcore.bifurcation_diagram(scenario, "N", 100, 2000)
    assert [point.value for point in diagram.points] == pytest.approx([1000 / 3])
    (branch,) = (each for each in diagram.branches if each.endemic)
    assert branch.values.max() == 2000
    assert branch["I"] == pytest.approx(branch.values - 1000 / 3, abs=0.01)
    found = outcome_grid(scenario, ParameterAxis("N", 100, 900), ParameterAxis("beta", 0.1, 1), 8)
    assert (found.outcomes == 2 * (np.outer(found.y, found.x) > 100)).all()


@pytest.mark.parametrize("span", [(1, 2), (0.5, 20)])
def test_two_hopf_points_between_neighbouring_samples_are_found(span):
    scenario = qcore.load_model(FAULTS / "two-close-hopf-points.toml").scenario()
    points = qcore.bifurcation_diagram(scenario, "beta", *span).points
    hopf = [point.value for point in points if point.kind == "hopf"]
    assert hopf == pytest.approx([1.127668, 1.133897], abs=1e-6)


def test_a_periodic_threshold_that_is_crossed_twice_between_samples_is_found():
    # R = 1.001 / (1 + (N - 1040)² / 90000) is above 1 only within √90 of 1040.
    rate = "1.001 * gamma / (1 + (N - 1040)^2 / 90000) * S * I / (S + I)"
    diagram = qcore.bifurcation_diagram(sized(rate, "S", "period = 10"), "N", 100, 2000)
    expected = [1040 - 90**0.5, 1040 + 90**0.5]
    assert [point.value for point in diagram.points] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_every_wave_is_drawn_at_its_full_height():
    scenario = qcore.load_model(FAULTS / "recurring-waves.toml").scenario()
    drawn = qcore.simulate(scenario, times_to_draw(scenario, 20_000))
    assert drawn.infected[abs(drawn.t - 7591) < 100].max() == pytest.approx(62_569, rel=3e-3)

    def slopes(_, logs):
        S, I, Q, R = np.exp(logs)
        new = 4 * S * I / (S + I + R)
        change = [200 - new, new - I, 0.8 * I - 0.04 * Q, 0.2 * I + 0.04 * Q]
        return np.array(change) / [S, I, Q, R] - 0.0002

    start, crest = np.log(list(scenario.initial.values())), lambda t, y: slopes(t, y)[1]
    crest.direction = -1
    exact = solve_ivp(
        slopes, (0, 20_000), start, "DOP853", events=crest, rtol=1e-11, atol=1e-11, max_step=2
    )
    heights = np.exp(exact.y_events[0][:, 1])
    assert len(heights) > 10
    for time, height in zip(exact.t_events[0], heights, strict=True):
        nearest = drawn["I"][abs(drawn.t - time) < 50].max()
        assert nearest == pytest.approx(height, abs=3e-3 * heights.max())
