"""Models small enough to have closed forms."""

import json

from qcore.io.model_file.reader import parse_model


def model(flows, compartments, parameters="", infected='["I"]', head="", tail=""):
    """Return a model from its sections, whose lines are separated by semicolons."""
    text = (
        f'name = "Test"\ninfected = {infected}\n{head}\n[compartments]\n{compartments}\n'
        f"[parameters]\n{parameters}\n[flows]\n{flows}\n{tail}"
    )
    return parse_model("\n".join(line.strip() for line in text.replace(";", "\n").splitlines()))


def model_of(infected, period, compartments, parameters, flows, more=""):
    """The same from dictionaries of values and a list of flows."""

    def section(entries):
        return "\n".join(f"{name} = {value}" for name, value in entries.items())

    named = {f"flow_{k}": f'"{flow}"' for k, flow in enumerate(flows)}
    head = f'period = "{period}"' if period else ""
    return model(*map(section, (named, compartments, parameters)), json.dumps(infected), head, more)


SIR = model(
    'infection = "S -> I: beta * S * I / (S + I + R)"; recovery = "I -> R: gamma * I"',
    "S = 990; I = 10; R = 0",
    "beta = 0.3; gamma = 0.1",
    tail='[outputs]; cases = "infection"; hospital = "I"',
)
