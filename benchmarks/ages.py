"""Large models of ages and stages, and the same equations in NumPy. Tests use them too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcore.arrays import Floats
from qcore.io.model_file.reader import parse_model
from qcore.model import Scenario

BETA, SIGMA, GAMMA = 0.05, 0.25, 0.2


@dataclass(frozen=True)
class Ages:
    """SEIQR by age, with `latent` stages of E and `infectious` stages of I."""

    groups: int
    latent: int
    infectious: int
    waning: float = 0.0
    births: float = 0.0  # and as many deaths

    @cached_property
    def contacts(self) -> Floats:
        k = np.arange(self.groups)
        return np.asarray(3 / (1 + np.abs(k[:, None] - k)) + 0.1 * (k[:, None] < k)).round(3)

    @cached_property
    def people(self) -> Floats:
        return 50_000 + 3_000 * np.arange(self.groups, dtype=np.float64)

    @cached_property
    def isolation(self) -> Floats:
        return np.arange(self.groups) / 200

    @cached_property
    def seeds(self) -> Floats:
        return np.where(np.arange(self.groups) == 0, 10.0, 0.0)

    @property
    def text(self) -> str:
        deaths = "\n".join(f'death_{x} = "{x} ->: mu * {x}"' for x in "SEIQR")
        vital = f'birth = "-> S: mu * size"\n{deaths}'
        return f"""
            infected = ["E", "I"]
            days = 300
            groups.age = {[f"age {k}" for k in range(self.groups)]}
            [compartments]
            S = {{ by = "age", initial = {(self.people - self.seeds).tolist()} }}
            E = {{ by = "age" }}
            I = {{ by = "age", initial = {self.seeds.tolist()} }}
            Q = {{ by = "age" }}
            R = {{ by = "age" }}
            [parameters]
            beta = {BETA}
            sigma = {SIGMA}
            gamma = {GAMMA}
            {f"omega = {self.waning}" * bool(self.waning)}
            {f"mu = {self.births}" * bool(self.births)}
            {f'size = {{ by = "age", value = {self.people.tolist()} }}' * bool(self.births)}
            delta = {{ by = "age", value = {self.isolation.tolist()} }}
            C = {{ by = ["age", "age"], value = {self.contacts.tolist()} }}
            [definitions]
            N = "S + E + I + Q + R"
            force = "beta * (C @ (I / N))"
            [flows]
            infection = "S -> E: force * S"
            onset = "E -> I: sigma * E"
            isolation = "I -> Q: delta * I"
            recovery = "I -> R: gamma * I"
            release = "Q -> R: gamma * Q"
            {'waning = "R -> S: omega * R"' * bool(self.waning)}
            {vital * bool(self.births)}
            [outputs]
            cases = "infection"
            [stages]
            incubation = {{ flows = ["onset"], count = {self.latent} }}
            illness = {{ flows = ["recovery"], count = {self.infectious} }}
        """

    @cached_property
    def scenario(self) -> Scenario:
        return parse_model(self.text).scenario()

    @property
    def start(self) -> Floats:
        """The state, with a row for S, for each stage, for Q and for R, flattened."""
        y = np.zeros((self.latent + self.infectious + 3, self.groups))
        y[0], y[1 + self.latent] = self.people - self.seeds, self.seeds
        return y.ravel()

    def slopes(self, _t: float, state: Floats) -> Floats:
        y, k = state.reshape(-1, self.groups), 1 + self.latent
        onwards = np.empty((len(y) - 2, self.groups))
        onwards[0] = BETA * (self.contacts @ (y[k:-2].sum(axis=0) / y.sum(axis=0))) * y[0]
        onwards[1:k] = self.latent * SIGMA * y[1:k]
        onwards[k:] = self.infectious * GAMMA * y[k:-2]
        isolated, released = self.isolation * y[k:-2], GAMMA * y[-2]
        change = np.empty_like(y)
        change[0], change[1:-2] = -onwards[0], onwards[:-1] - onwards[1:]
        change[k:-2] -= isolated
        change[-2], change[-1] = isolated.sum(axis=0) - released, onwards[-1] + released
        if self.waning:
            change[0] += self.waning * y[-1]
            change[-1] -= self.waning * y[-1]
        if self.births:
            change -= self.births * y
            change[0] += self.births * self.people
        return change.ravel()

    def in_model_order(self, states: Floats) -> Floats:
        """Return states of `slopes` in the order of the model's compartments."""
        places, k = np.arange(len(self.start)).reshape(-1, self.groups), 1 + self.latent
        blocks = np.split(places, [1, k, -2, -1])
        return states[..., np.concatenate([each.T.ravel() for each in blocks])]

    def reproduction(self, susceptible: Floats | float = 1.0) -> float:
        """Return R from the days for which each group's cases are infectious."""
        latent, ill = self.latent * SIGMA, self.infectious * GAMMA
        leaving = self.isolation + self.births
        days = (1 - (ill / (ill + leaving)) ** self.infectious) / np.maximum(leaving, 1e-300)
        days = (
            np.where(leaving > 0, days, 1 / GAMMA)
            * (latent / (latent + self.births)) ** self.latent
        )
        caused = BETA * (susceptible * self.people)[:, None] * self.contacts * days / self.people
        return float(np.linalg.eigvals(caused).real.max())
