"""Test whether a formula is zero whenever some compartments are empty.

The test is numerical: SymPy would work out a tower of powers exactly, and never finish.
"""

import random
from collections.abc import Collection

import sympy

from qcore import functions
from qcore.engine.calculus import Calculus
from qcore.evaluation import evaluate
from qcore.expressions import TIME, Expression

_TRIALS = 24
_MET = sympy.Symbol("#met")


def vanishes_without(calculus: Calculus, formula: Expression, empty: Collection[str]) -> bool:
    """Whether `formula` is 0 at all times and values once the compartments in `empty` are 0."""
    steps = {each.name: calculus.definitions[each] for each in calculus.needed_by([formula])}
    steps["#result"] = formula
    # Any other condition may hold at some moment, however brief.
    lifted = {
        condition: _MET
        for step in steps.values()
        for condition in step.atoms(functions.Comparison)
        if not any(symbol.name in empty for symbol in calculus.inputs(condition))
    }
    versions = steps, {name: step.xreplace(lifted) for name, step in steps.items()}
    names, rng = sorted(symbol.name for symbol in calculus.inputs(formula)), random.Random(0)
    for trial in range(_TRIALS):
        # Sums of these numbers are exact, so N - S - R comes out as 0.
        values = {name: 0.0 if name in empty else rng.randint(1, 127) / 64 for name in names}
        values |= {TIME.name: 1.1 * 2.0 ** (trial - 4), _MET.name: 1.0}
        for version in versions:
            for name, step in version.items():
                values[name] = evaluate(step, values)
            if abs(values["#result"]) > 0:  # NaN says nothing either way
                return False
    return True
