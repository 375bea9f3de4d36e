"""A model, a scenario of it, and the one way to change a scenario's inputs."""

from qcore.model.events import Event
from qcore.model.interventions import Intervention
from qcore.model.model import Flow, Model, Output, Preset, Quantity
from qcore.model.scenario import Scenario

__all__ = ["Event", "Flow", "Intervention", "Model", "Output", "Preset", "Quantity", "Scenario"]
