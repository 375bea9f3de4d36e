"""What the stochastic stepper's parts share: the events, and the tally of their work."""

from typing import NamedTuple

from qcore.arrays import Bools, Floats, Ints

# The entries of a tally.
STEPS, LEAPS, BLOCKED, TIME_REACHED, REACTION = range(5)


class Network(NamedTuple):
    """A model's flows as events. Event j makes the changes first[j] to first[j + 1]."""

    kernel: Ints  # the rate of each flow
    first: Ints
    compartment: Ints
    change: Floats
    watched: Bools  # the compartments whose size matters to some flow
    infected: Bools
    infects: Bools  # the flows that are new infections
