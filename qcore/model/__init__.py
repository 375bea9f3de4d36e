"""A model, a scenario of it, and the one way to change a scenario's inputs."""

from qcore.model.model import Event, Flow, Model, Output, Preset, Quantity
from qcore.model.scenario import Intervention, Scenario

__all__ = ["Event", "Flow", "Intervention", "Model", "Output", "Preset", "Quantity", "Scenario"]
