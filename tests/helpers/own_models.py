"""Small models of the kinds that users bring."""

from tests.helpers.forced_models import model_of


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
