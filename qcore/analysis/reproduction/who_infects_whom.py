"""The next-generation matrix itself: how many cases of each kind one case of each kind causes."""

from dataclasses import dataclass

import numpy as np

from qcore.analysis.reproduction.floquet import invasion
from qcore.analysis.reproduction.next_generation import infection_matrices, transmitting
from qcore.analysis.reproduction.number import reproduction_number
from qcore.arrays import Floats
from qcore.engine.initial_state import initial_state
from qcore.engine.system import LONG_RUN, system_of
from qcore.io.latex.equations import matrices_tex
from qcore.model import Scenario
from qcore.results import Columns, Result, beside

_AVERAGED = (
    "F and V are averaged over the period. Their spectral radius is the time-averaged R, which is "
    "not the threshold."
)


@dataclass(frozen=True, eq=False)
class NextGenerationMatrix(Result):
    """F and V at the disease-free state, and K = F V⁻¹."""

    scenario: Scenario
    infected: tuple[str, ...]  # the rows and columns of F and V
    F: Floats
    V: Floats
    entered: tuple[str, ...]  # those of K: the compartments that new infections enter
    K: Floats  # [i, j]: the infections in i from one that begins in j
    spectral_radius: float
    notes: tuple[str, ...]

    _headline = "spectral_radius", "infected", "F", "V", "entered", "K"

    @property
    def latex(self) -> str:
        """F and V in the model's symbols, for math mode. A star marks a disease-free size."""
        rows = r" \\ ".join(row for block in matrices_tex(self.scenario.model) for row in block)
        return rf"\begin{{aligned}} {rows} \end{{aligned}}"

    def _columns(self) -> Columns:
        return beside(
            {"new cases in": self.entered}, dict(zip(self.entered, self.K.T, strict=True))
        )


def next_generation_matrix(scenario: Scenario) -> NextGenerationMatrix:
    """Return F, V and F V⁻¹ at the disease-free state (van den Driessche and Watmough, 2002).

    Args:
        scenario: Its interventions and imports are left aside. Periodic rates are averaged.

    Returns:
        The new infections `.F` and all other moves `.V`, of shape (m, m) for the m compartments in
        `.infected`, and both in symbols as `.latex`. `.K` is F V⁻¹, of shape (k, k) for the k
        compartments that infections have `.entered`: [i, j] counts the infections in i from one
        that begins in j. Its `.spectral_radius` is R.

    Example:
        >>> import qcore
        >>> s = qcore.load_model(text='''
        ... infected = ["I"]
        ... compartments = { S = 990, I = 10, R = 0 }
        ... parameters = { beta = 0.3, gamma = 0.1 }
        ... flows = { infection = "S -> I: beta * S * I / 1000", recovery = "I -> R: gamma * I" }
        ... ''').scenario()
        >>> found = qcore.next_generation_matrix(s)
        >>> found.F.round(6), found.V.round(6), found.K.round(6)
        (array([[0.3]]), array([[0.1]]), array([[3.]]))
    """
    model, system = scenario.model, system_of(scenario.model)
    p = system.vector(scenario.parameters, imports=False)
    if model.periodic:
        rare = invasion(system, p, initial_state(scenario))
        (F, V), radius = rare.means, rare.time_averaged
        notes: tuple[str, ...] = (_AVERAGED,)
    else:
        R = reproduction_number(scenario)
        F, V = infection_matrices(system, LONG_RUN, np.array(list(R.disease_free.values())), p)
        radius, notes = R.value, R.notes
    # A dead end makes V singular, and infects nobody.
    kept, K = transmitting(F, V), np.zeros_like(F)
    K[:, kept] = np.linalg.solve(V[np.ix_(kept, kept)].T, F[:, kept].T).T
    entered = np.flatnonzero(F.any(axis=1))
    names, K = tuple(model.infected[k] for k in entered), K[np.ix_(entered, entered)]
    # Adding 0 turns each -0 into 0.
    return NextGenerationMatrix(scenario, model.infected, F, V + 0.0, names, K, radius, notes)
