"""A model's differential equations and their derivatives, as kernels."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike

from qcore import limits
from qcore.arrays import Floats, Ints
from qcore.engine.kernels.batches import quickest_kernel
from qcore.engine.kernels.interpreter import evaluate_rows
from qcore.engine.kernels.native import native_kernel
from qcore.engine.time_budget import check_time_budget
from qcore.errors import NotApplicableError
from qcore.formulas.calculus import Calculus
from qcore.formulas.jacobian import Variable, jacobian_of, with_deviation
from qcore.formulas.parser import TIME, Expression
from qcore.formulas.polynomial import exact
from qcore.formulas.tape import LOAD_STATE, Tape, record
from qcore.model import Model
from qcore.model.infection import Part

# A parameter vector ends with two entries of the engine's own: a factor on all new infections,
# and a switch for imported cases.
INFECTION_SCALE = -2
IMPORTS_ON = -1
_INFECTION_SCALE, _IMPORTS_ON = sympy.symbols("#infection_scale #imports_on")

LONG_RUN = 1e200  # a time after every switch
_SMALL = 24  # compartments, up to which dense matrices and SymPy's derivatives are quickest
_VERY_LARGE = 200  # beyond which eigenvalues take so long that curves get fewer points


@dataclass(frozen=True, eq=False)
class Formulas:
    """Expressions in time, state and parameters, ready to evaluate."""

    kernel: Ints
    size: int

    def __call__(self, t: ArrayLike, x: Floats, p: Floats) -> Floats:
        """Return the values. Any argument may have a leading axis, and then the result has too."""
        check_time_budget()
        times = np.array(t, dtype=float)
        single = times.ndim == 0 and x.ndim == 1 and p.ndim == 1
        states = np.array(x, dtype=float, ndmin=2, order="C")
        vectors = np.array(p, dtype=float, ndmin=2, order="C")
        lengths = times.size, len(states), len(vectors)
        out = np.empty((max(lengths) if all(lengths) else 0, self.size))
        evaluate_rows(self.kernel, times.ravel(), states, vectors, out)
        return out[0] if single else out


def interpreted(
    expressions: Sequence[Expression],
    calculus: Calculus,
    states: Sequence[Expression],
    parameters: Sequence[Expression],
) -> Formulas:
    """Return formulas in variables of the caller's choosing."""
    tape = record(expressions, calculus, states, parameters)
    return Formulas(quickest_kernel(tape), len(expressions))


@dataclass(frozen=True, eq=False)
class Slopes:
    """The entries of a Jacobian that can differ from 0, ready to evaluate, and their places."""

    entries: Formulas
    rows: Ints
    columns: Ints


def slopes_of(tape: Tape, variables: Sequence[Variable], *, fixed_divisors: bool = False) -> Slopes:
    """Return the derivatives of a tape's outputs. See `jacobian_of`."""
    entries, rows, columns, _ = jacobian_of(tape, variables, fixed_divisors=fixed_divisors)
    formulas = Formulas(quickest_kernel(entries), len(rows))
    return Slopes(formulas, np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64))


class System:
    """Everything numerical that depends on a model's structure alone. See `system_of`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.size = len(model.compartments)
        self.large, self.very_large = self.size > _SMALL, self.size > _VERY_LARGE
        self.states = [sympy.Symbol(name) for name in model.compartments]
        self.parameters = [sympy.Symbol(name) for name in model.parameters]
        self.calculus = Calculus(model.definitions)
        self.infected = _marked(model.compartments, model.infected)
        self.susceptible = _marked(model.compartments, model.susceptible)
        self.infects = _marked(model.flows, model.new_infections)
        rows = {name: k for k, name in enumerate(model.compartments)}
        columns = {name: k for k, name in enumerate(model.flows)}
        self.stoichiometry: Floats = np.zeros((self.size, len(columns)))
        for name, flow in model.flows.items():
            for each in (*flow.sources, *flow.targets):
                self.stoichiometry[rows[each], columns[name]] = flow.change(each)
        # R and its relatives take the flows part by part, as a flow may mix several processes.
        self.parts = model.infection.parts
        self.part_rates = [self._rate(k, part) for k, part in enumerate(self.parts)]
        self.part_infects = np.array([part.role == "infection" for part in self.parts])
        self.part_changes = self.stoichiometry[:, [columns[part.flow.name] for part in self.parts]]
        self.rates = dict.fromkeys(model.flows, sympy.S.Zero)
        for part, rate in zip(self.parts, self.part_rates, strict=True):
            self.rates[part.flow.name] += rate
        local = {part.flow.name for part in self.parts if part.role != "import"}
        self.imports = tuple(name for name in model.flows if name not in local)  # nothing else
        self.has_imports = any(part.role == "import" for part in self.parts)
        rates = list(self.rates.values())
        self.slopes = [
            sympy.Add(*(exact(float(row[k])) * rates[k] for k in np.flatnonzero(row)))
            for row in self.stoichiometry
        ]
        self.lock = threading.RLock()  # hold it to use `calculus` outside a `formulas` builder
        self._formulas: dict[Hashable, Formulas] = {}

    def formulas(
        self,
        key: Hashable,
        build: Callable[[], Sequence[Expression]],
        *,
        hot: bool = False,
        more_states: Sequence[Expression] = (),
    ) -> Formulas:
        """Return the expressions that `build` makes, built once for each `key`.

        `build` may use `calculus`. Hot formulas of a built-in model become machine code.
        """
        return self._ready(key, lambda: self.tape(build(), more_states), hot=hot)

    def _ready(self, key: Hashable, build: Callable[[], Tape], *, hot: bool) -> Formulas:
        if key not in self._formulas:
            with self.lock:
                if key not in self._formulas:
                    tape = build()
                    make = native_kernel if hot and self.model.built_in else quickest_kernel
                    self._formulas[key] = Formulas(make(tape), len(tape.outputs))
        return self._formulas[key]

    def tape(
        self, expressions: Sequence[Expression], more_states: Sequence[Expression] = ()
    ) -> Tape:
        """Return the tape of expressions in time, the state and a parameter vector."""
        parameters = [*self.parameters, _INFECTION_SCALE, _IMPORTS_ON]
        with self.lock:
            states = [*self.states, *more_states]
            empty = self._is_a_groups_size if self.model.layout.groups else None
            return record(
                expressions, self.calculus, states, parameters, wide=self.large, may_be_empty=empty
            )

    def _is_a_groups_size(self, divisor: Expression) -> bool:
        """Whether a divisor counts the people of a group, of whom there may be none."""
        names = {each.name for each in self.calculus.inputs(divisor)}
        counts_people = len(names) > 1 and names <= self.model.compartments.keys()
        return counts_people and not names.isdisjoint(self.model.susceptible)

    @property
    def rhs(self) -> Formulas:
        """The right-hand side, dx/dt."""
        return self.formulas("rhs", lambda: self.slopes, hot=True)

    @property
    def accumulating(self) -> Formulas:
        """The right-hand side, the flows' rates and the state: all that a run can add up."""
        return self.formulas(
            "accumulating", lambda: [*self.slopes, *self.rates.values(), *self.states], hot=True
        )

    @property
    def linearised(self) -> Formulas:
        """The right-hand side, followed by its Jacobian row by row."""
        return self._ready("linearised", self._linearised_tape, hot=True)

    def _linearised_tape(self) -> Tape:
        if not self.large:
            return self.tape([*self.slopes, *self.derivatives(self.states)])
        tape = self.tape(self.slopes)
        return jacobian_of(tape, [(LOAD_STATE, k) for k in range(self.size)]).in_full(tape.outputs)

    def deviating(self, kept: Ints) -> Formulas:
        """Return the right-hand side, and J w for a small change w in some compartments.

        The state is the compartments and then w.
        """
        return self._ready(
            ("deviating", kept.tobytes()),
            lambda: with_deviation(self.tape(self.slopes), self.size, kept.tolist()),
            hot=False,
        )

    def derivatives(self, variables: Sequence[Expression]) -> list[Expression]:
        """Return d(slope)/d(variable), slope by slope. Call it only from a `formulas` builder."""
        return [
            self.calculus.derivative(slope, each) for slope in self.slopes for each in variables
        ]

    def jacobian(self, t: ArrayLike, x: Floats, p: Floats) -> Floats:
        """Return the Jacobian, or a stack of them."""
        values = self.linearised(t, x, p)[..., self.size :]
        return values.reshape(*values.shape[:-1], self.size, self.size)

    def flow_rates(self, t: ArrayLike, x: Floats, p: Floats) -> Floats:
        """Return the rate of each flow, in the model's order."""
        return self.accumulating(t, x, p)[..., self.size : -self.size]

    def vector(self, values: Mapping[str, float], *, imports: bool = True) -> Floats:
        """Return a scenario's parameters as the vector that kernels take."""
        return np.array([*values.values(), 1.0, imports], dtype=float)

    def index_of(self, parameter: str) -> int:
        """Return a parameter's place in the vector."""
        return list(self.model.parameters).index(self.model.parameter(parameter).name)

    def period_length(self, p: Floats) -> float:
        """Return the length of the period that a periodic model declares."""
        if not self.model.periodic:
            raise NotApplicableError("The model declares no period.")
        declared = self.formulas("period", lambda: [self.model.period])
        length = float(declared(0.0, np.zeros(self.size), p)[0])
        if not 0 < length <= limits.MAX_TIME:
            raise NotApplicableError(
                f"The model's period must be above 0 and at most {limits.MAX_TIME:g}, "
                f"not {length:g}."
            )
        return length

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether any rate, imports aside, depends on t."""
        return any(
            TIME in self.calculus.inputs(rate)
            for part, rate in zip(self.parts, self.part_rates, strict=True)
            if part.role != "import"
        )

    def _rate(self, place: int, part: Part) -> Expression:
        name = f"{part.flow.name} {place}"
        rate = self.calculus.define(f"#rate {name}", part.rate)
        if part.role == "other":
            return rate
        switch = _IMPORTS_ON if part.role == "import" else _INFECTION_SCALE
        return self.calculus.define(f"#flow {name}", switch * rate)


def _marked(names: Iterable[str], chosen: Iterable[str]) -> np.ndarray:
    among = set(chosen)
    return np.array([name in among for name in names])


@lru_cache(maxsize=32)
def user_formulas(system: System, expressions: tuple[Expression, ...]) -> Formulas:
    """Return typed formulas, ready to evaluate. The system itself would keep them all for ever."""
    return Formulas(quickest_kernel(system.tape(expressions)), len(expressions))


def system_of(model: Model) -> System:
    """Return a model's system. Those of the built-in models and of recent others are kept."""
    return _built_in_system(model) if model.built_in else _recent_system(model)


_built_in_system = lru_cache(maxsize=None)(System)
_recent_system = lru_cache(maxsize=16)(System)
