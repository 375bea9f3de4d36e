"""The verdict on scenarios where R, or the long run alone, would mislead."""

import json
import re
from urllib.parse import parse_qsl

import numpy as np
import pytest
from scipy.special import lambertw

import qcore
from components.layout.summary import reading_of
from components.state import link
from qcore.analysis.axis import ParameterAxis
from qcore.analysis.long_run.outcome_map import outcome_grid
from qcore.io.library import BUILT_IN, STARTERS, starter_text
from qcore.io.model_file.reader import parse_model
from tests.helpers.asking import answers, shown
from tests.helpers.files import FAULTS
from tests.helpers.independent import Solved
from tests.helpers.lockdowns import SIRD


def text_of(name):
    return starter_text(name) if name in STARTERS else (FAULTS / f"{name}.toml").read_text()


def settings_of(address):
    name, _, query = address.partition("?")
    model = qcore.load_model(name) if name in BUILT_IN else parse_model(text_of(name))
    return link.read(model, dict(parse_qsl(query)))


def read(address):
    settings = settings_of(address)
    return reading_of(settings.scenario, settings.days)


def ask(address, *names):
    name, _, query = address.partition("?")
    attached = {} if name in BUILT_IN else {"model": text_of(name)}
    return answers(
        "custom" if attached else name, dict(parse_qsl(query)), list(names) or None, **attached
    )


def changes_of(panel, label):
    found = re.search(
        f'"children": [^{{}}]*{label}[^{{}}]*"data-set": (".*?}}")',
        json.dumps(panel, ensure_ascii=False),
    )
    return json.loads(json.loads(found[1]))


def test_an_outbreak_that_fills_the_quarantine_is_not_green():
    reading = read("limited-places?q=0.9")
    assert reading.reproduction < 1
    assert reading.outcome == "persists"
    assert "92 % of people are infected" in reading.verdict
    # With no place left, R is β / (γ + iso).
    assert float(re.search(r"rises to ([\d.]+)", reading.verdict)[1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("first", "cases", "outcome"), [(4, 550, "dies-out"), (6, 458_123, "persists")]
)
def test_either_side_of_the_jump_has_its_size_and_its_colour(first, cases, outcome):
    reading = read(f"limited-places?q=0.9&initial.I={first}")
    assert reading.attack_rate * (500_020 + first) - 20 - first == pytest.approx(cases, abs=0.6)
    assert reading.outcome == outcome


def test_the_tipping_search_finds_a_jump_in_final_size():
    panel = ask("limited-places?q=0.9&view=dynamics", "tipping-point")["panels"]["tipping-point"]
    assert "I(0) = 4.504." in panel["summary"]
    assert "about 92 % are infected" in panel["summary"]


def test_the_attack_rate_takes_the_place_of_the_count_and_shades_the_map():
    def final_size(R):
        return 1 + lambertw(-0.99 * R * np.exp(-R)).real / R

    reply = ask("sir", "summary")
    assert shown(reply, "attack-rate") == f"{100 * final_size(3):.0f} %"
    assert "endemic-count" not in json.dumps(reply)
    axes = ParameterAxis("beta", 0, 1), ParameterAxis("gamma", 0, 0.2)
    found = outcome_grid(settings_of("sir").scenario, *axes, size=30)
    assert found.attack_rates == pytest.approx(final_size(found.x / found.y[:, None]), abs=0.03)


@pytest.mark.parametrize(
    ("address", "R", "at_start"),
    [
        ("seir-vaccine?omega=0&nu=0.002", "0.6", 3 * 0.999),
        ("mass-quarantine?psi_1=0&gamma=0.005&r=0", "0.032", None),
    ],
)
def test_both_values_of_R_are_given_where_an_outbreak_comes_first(address, R, at_start):
    settings = settings_of(address)
    if at_start is None:
        # While cases are few, R is in proportion to the share of those mixing who are in S.
        def exposed(state):
            return state["S"] / (state["S"] + settings.scenario.parameters["eta_q"] * state["Sq"])

        found = qcore.reproduction_number(settings.scenario)
        at_start = found.value * exposed(settings.scenario.initial) / exposed(found.disease_free)
    reading = read(address)
    beside = re.search(r"but ([\d.]+) at the start", json.dumps(ask(address, "summary")))
    assert float(beside[1]) == pytest.approx(at_start, rel=5e-3), "in sight, and not only in a fold"
    policy = ask(f"{address}&view=policy&policy.control=beta", "need")["panels"]["need"]
    for text in (reading.verdict, policy["summary"]):
        both = re.search(r"= ([\d.]+) is not the whole story: it is ([\d.]+) at the start", text)
        assert (both[1], float(both[2])) == (R, pytest.approx(at_start, abs=0.006))
    assert "grows, then dies out" in reading.verdict
    assert reading.outcome != "dies-out"


def test_an_infection_that_takes_centuries_to_end_says_so():
    verdict = read("sirs-deaths-closed").verdict
    assert "centuries" in verdict
    assert round(float(re.search(r"([\d.]+) are still infected after a century", verdict)[1])) == 48


def test_a_seasonal_outbreak_in_a_closed_population_ends():
    verdict = read("seasonal?Pi=0&mu=0&days=3650").verdict
    assert "grows, then dies out" in verdict
    assert "persists" not in verdict


def test_a_trough_below_one_person_is_named():
    verdict = read("recurring-waves").verdict
    assert "persists in recurring waves" in verdict
    assert "extinct by about day 2,800" in verdict


@pytest.mark.parametrize(("query", "share"), [("", "87 %"), ("preset=fig-5-1&q_1=0.6", "99.98 %")])
def test_sars_says_how_many_are_infected(query, share):
    reading = read(f"sars?{query}")
    assert f"{share} of people are infected" in reading.verdict
    assert (reading.outcome, reading.count) == ("persists", 1)
    for view in ("explore", "dynamics"):
        assert (
            "contained"
            not in json.dumps(
                ask(
                    f"sars?{query}&view={view}",
                    "summary",
                    "bifurcation" if view == "explore" else "regimes",
                )
            ).lower()
        )


def test_a_plateau_far_above_its_equilibrium_gives_the_time_and_offers_that_span():
    reading = read("mass-quarantine?preset=backward")
    assert "1,780,000 are infected on day 365" in reading.verdict
    assert re.search("decades .* level of 410,000, as deaths shrink", reading.verdict)
    summary = ask("mass-quarantine?preset=backward", "summary")["panels"]["summary"]
    days = float(changes_of(summary, "Show the whole run")["days"])
    run = Solved(settings_of("mass-quarantine?preset=backward").scenario, [0, days / 2, days])
    assert run.infected[2] == pytest.approx(409_725, rel=0.1)
    assert run.infected[1] > 1.1 * 409_725


@pytest.mark.slow
@pytest.mark.parametrize(
    "address", ["mass-quarantine?Pi=0", "siqs?b=0", "siqr?A=0", "seasonal?Pi=0"]
)
def test_no_births_gives_one_message_which_offers_to_stop_deaths_too(address):
    for view in ("explore", "dynamics", "policy"):
        panels = ask(f"{address}&view={view}")["panels"]
        assert [name for name, panel in panels.items() if "error" in panel] == []
    assert "Nobody is born but people still die" in json.dumps(panels["summary"])
    ((name, zero),) = changes_of(panels["summary"], "to 0 too").items()
    assert (name in ("mu", "d"), zero) == (True, "0")
    assert read(f"{address}&{name}=0").reproduction > 0


def test_the_verdict_follows_a_lasting_intervention():
    reading = read("siqs?do.1=phi:to:5:50:")
    assert reading.reproduction > 1
    assert "dies out" in reading.verdict
    assert "persists" not in reading.verdict


@pytest.mark.parametrize(("control", "unsafe"), [("beta", 1.659), ("gamma", 0.3151)])
def test_advice_at_a_tipping_point_is_safe_as_printed(control, unsafe):
    address = "mass-quarantine?preset=backward&view=policy&policy.goal=peak&policy.limit=500000"
    summary = ask(f"{address}&policy.control={control}", "need")["panels"]["need"]["summary"]
    value, peak = re.search(r"must be \w+ ([\d.]+), where the peak is ([\d,]+)", summary).groups()
    safe, across = (
        Solved(settings_of(f"{address}&{control}={x}").scenario, np.linspace(0, 365, 3651))
        for x in (value, unsafe)
    )
    assert safe.infected.max() == pytest.approx(float(peak.replace(",", "")), rel=1e-3)
    assert safe.infected.max() < 500_000 < across.infected.max()
    assert "at a tipping point" in summary


def test_postponed_cases_are_not_called_averted():
    address = "limited-places?view=policy&do.1=beta:times:0.5:30:90"
    summary = ask(address, "effect")["panels"]["effect"]["summary"]
    assert "456,046 fewer cases, but most are only postponed" in summary
    assert (
        round(float(re.search(r"in the end the interventions avert ([\d.]+) cases", summary)[1]))
        == 56
    )


def test_a_goal_that_is_met_only_within_the_time_span_says_so():
    address = "sir?view=policy&policy.goal=peak&policy.limit=20&days=10"
    assert "for a while only" in ask(address, "need")["panels"]["need"]["summary"]


def test_using_the_value_with_an_empty_limit_meets_the_goal():
    address = "sir?view=policy&policy.goal=peak"
    changes = changes_of(ask(address, "need")["panels"]["need"], "Use this value")
    used = "&".join([address, *(f"{key}={value}" for key, value in changes.items())])
    assert ask(used, "need")["panels"]["need"]["summary"].startswith(
        "The current values are enough"
    )


def test_a_curve_that_ends_near_zero_is_not_said_to_take_hold():
    reading = read("siqr?delta=1.5&do.1=beta:times:0.3:5:15")
    assert reading.reproduction > 1
    assert "falls back for a time" in reading.said.start
    assert "persists" in reading.said.long_run


@pytest.mark.parametrize("gamma", [0, 0.1])
def test_an_infection_that_nobody_leaves_does_not_die_out(gamma):
    scenario = SIRD.scenario(parameters={"beta": 0, "gamma": gamma, "mu": 0})
    said = reading_of(scenario, 100).verdict
    assert ("stay infected for ever" in said) == (gamma == 0)
    assert ("dies out" in said) == (gamma > 0)
