"""Small models of the kinds that users bring, and short forms of their results."""

import pytest

from qcore import equilibria, load_model
from tests.helpers.small_models import model_of


def scenario_of(compartments, parameters, flows, infected=("I",), definitions=None):
    lines = ["[definitions]", *(f'{k} = "{text}"' for k, text in (definitions or {}).items())]
    return model_of(infected, None, compartments, parameters, flows, "\n".join(lines)).scenario()


def closed_sis(incidence, beta, recovery="I", **parameters):
    flows = [f"S -> I: {incidence}", f"I -> S: {recovery}"]
    return scenario_of({"S": 0.9, "I": 0.1}, {"beta": beta, **parameters}, flows)


def sir(*more_flows, initial=None, **parameters):
    return scenario_of(
        initial or {"S": 990, "I": 10, "R": 0},
        {"beta": 0.3, "gamma": 0.1, **parameters},
        ["S -> I: beta * S * I / N", "I -> R: gamma * I", *more_flows],
        definitions={"N": "S + I + R"},
    )


def sir_with_births(births="mu * N", **parameters):
    deaths = [f"{name} -> : mu * {name}" for name in "SIR"]
    return sir(f"-> S: {births}", *deaths, mu=0.01, **parameters)


def two_strains(superinfection):
    flows = ["S -> A: a * S * A", "S -> B: b * S * B", "A -> S: A", "B -> S: B"]
    flows += ["A -> B: k * A * B"]
    values = {"a": 4, "b": 2, "k": superinfection}
    return scenario_of({"S": 0.8, "A": 0.1, "B": 0.1}, values, flows, infected=("A", "B"))


def siqs_at_equilibrium():
    return load_model("siqs").scenario("fig-5-2", initial={"S": 4, "I": 32, "Q": 64})


def endemic(scenario, name="I"):
    return [(each.state[name], each.stable) for each in equilibria(scenario)[1:]]


def special(diagram):
    return [(point.value, point.kind) for point in diagram.points]


def near(*pairs, rel=1e-8):
    """What `endemic` or `special` should return."""
    return [(pytest.approx(size, rel=rel), label) for size, label in pairs]
