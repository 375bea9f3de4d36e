"""How bad is the outbreak? Peaks and totals that do not depend on any plot's grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from qcore import limits
from qcore.analysis.period import period_of
from qcore.analysis.simulation import Run, weights_of
from qcore.arrays import Floats, Ints
from qcore.engine.integrate import Stretch, integrate, stretches_of
from qcore.engine.system import System, system_of
from qcore.errors import InputError
from qcore.scenario import Scenario

_LEAST_SAMPLES, _MOST_SAMPLES = 200, 200_000
_SAMPLES_PER_PERIOD = 16
_SAMPLES_IF_FORCED = 4_000  # rates that vary in time, with no period to go by
# A stretch begins with its fastest changes, so the first samples crowd towards its start.
_OPENING_STEPS = 4
_OPENING = _OPENING_STEPS * np.append(0.0, 1.25 ** np.arange(-50.0, 0.0))
_ZOOM = 65  # samples across a crest
_MOST_ZOOMS = 6
_MOST_CRESTS = 2_000
_NOISE = 1e-8  # heights this close, relatively, are the same to the solver
_RESOLVED = 1e-6  # a crest this little above its neighbours is a parabola


@dataclass(frozen=True)
class Outcomes:
    """What a run comes to. A field is None where the model lacks the output."""

    peak: float  # of all infected compartments together
    peak_day: float
    cases: float | None
    deaths: float | None
    peak_hospital: float | None
    quarantine_days: float | None  # person-time


def outcomes(scenario: Scenario, days: float) -> Outcomes:
    """Return the peaks and the totals of the first `days`."""
    model = scenario.model
    survey = _Survey(scenario, days)
    day, height = survey.peak(model.infected)
    run = Run(scenario, survey.t[-1:], survey.states[-1:])
    return Outcomes(
        peak=height,
        peak_day=day,
        cases=_accumulated(run, "cases"),
        deaths=_accumulated(run, "deaths"),
        peak_hospital=survey.peak(["hospital"])[1] if "hospital" in model.outputs else None,
        quarantine_days=float(run.total("quarantined")[0])
        if "quarantined" in model.outputs
        else None,
    )


def peak(scenario: Scenario, days: float, names: str | Sequence[str]) -> tuple[float, float]:
    """Return the day and the height of the greatest sum of compartments, flows or outputs.

    A curve that levels off at its greatest height peaks on the last day, and a flat one on day 0.
    """
    return _Survey(scenario, days).peak([names] if isinstance(names, str) else names)


def running_total(run: Run, name: str) -> Floats:
    """Return how many people an output has counted since t = 0.

    A model may give its deaths as the flow into a compartment, or as that compartment.
    """
    model = run.scenario.model
    if model.outputs[name].of_flows:
        return run.total(name)
    return run[name] - sum(run.scenario.initial[part] for part in model.outputs[name].parts)


def checked_days(days: float) -> float:
    """Return a time span as a float, or say what is wrong with it."""
    if isinstance(days, bool) or not isinstance(days, Real) or not 0 < days <= limits.MAX_TIME:
        raise InputError(
            f"The time span must be above 0 and at most {limits.MAX_TIME:g}, not {str(days)[:40]}."
        )
    return float(days)


def _accumulated(run: Run, name: str) -> float | None:
    return float(running_total(run, name)[-1]) if name in run.scenario.model.outputs else None


class _Survey:
    """One run, sampled finely enough to show every crest, and on both sides of every switch."""

    def __init__(self, scenario: Scenario, days: float) -> None:
        days = checked_days(days)
        self.system = system = system_of(scenario.model)
        self.stretches = list(stretches_of(system, scenario, 0.0, days))
        grids = [_grid(system, stretch, days) for stretch in self.stretches]
        self.t = np.concatenate(grids)
        self.edges = np.cumsum([0, *map(len, grids)])
        initial = np.array(list(scenario.initial.values()))
        self.states = integrate(system, system.rhs.kernel, initial, self.stretches, self.t)

    def peak(self, names: Sequence[str]) -> tuple[float, float]:
        curve = _Curve(self.system, names)
        pieces = [
            (stretch, self.t[a:b], self.states[a:b], curve(stretch, self.t[a:b], self.states[a:b]))
            for stretch, a, b in zip(self.stretches, self.edges, self.edges[1:], strict=False)
        ]
        sampled = max(values.max() for *_, values in pieces)
        crests = [curve.highest(*piece, sampled) for piece in pieces]
        day, height = max(crests, key=lambda crest: crest[1])
        level = height - _NOISE * abs(height)
        if pieces[0][3][0] >= level:
            return 0.0, height
        return (float(self.t[-1]) if pieces[-1][3][-1] >= level else day), height


class _Curve:
    """A sum of compartments and flows, along the solution."""

    def __init__(self, system: System, names: Sequence[str]) -> None:
        self.system = system
        self.of_flows, self.of_states = weights_of(system.model, *names)

    def __call__(self, stretch: Stretch, t: Floats, states: Floats) -> Floats:
        values: Floats = states @ self.of_states
        if self.of_flows.any():
            # A rate may jump at either end, and must be seen from the inside.
            margin = min(8e-16 * stretch.end, 0.25 * (stretch.end - stretch.start))
            inside = t.clip(stretch.start + margin, stretch.end - margin)
            values += self.system.flow_rates(inside, states, stretch.p) @ self.of_flows
        return values

    def highest(
        self, stretch: Stretch, t: Floats, states: Floats, values: Floats, to_beat: float
    ) -> tuple[float, float]:
        """Zoom in on every crest that could be the highest, until one parabola describes it."""
        for _ in range(_MOST_ZOOMS):
            crests = _unresolved_crests(values, max(to_beat, values.max()))
            if not len(crests):
                break
            before, after = np.maximum(crests - 1, 0), np.minimum(crests + 1, len(t) - 1)
            span = Stretch(t[before[0]], t[after[-1]], stretch.p)
            start = states[before[0]]
            t = np.unique(np.linspace(t[before], t[after], _ZOOM))
            states = integrate(self.system, self.system.rhs.kernel, start, [span], t)
            values = self(stretch, t, states)
        return _vertex(t, values)


def _grid(system: System, stretch: Stretch, days: float) -> Floats:
    length = stretch.end - stretch.start
    count = max(_LEAST_SAMPLES * length / days, min(length / 2, _SAMPLES_IF_FORCED), 16)
    if system.model.period is not None:
        count = max(count, _SAMPLES_PER_PERIOD * length / period_of(system, stretch.p).length)
    elif system.varies_in_time:
        count = max(count, _SAMPLES_IF_FORCED * length / days)
    count = math.ceil(min(count, max(_MOST_SAMPLES * length / days, 16)))
    # The opening gives way to even steps where its own have grown as long.
    shares = np.concatenate([_OPENING, np.arange(_OPENING_STEPS, count + 1)]) / count
    t = np.minimum(stretch.start + length * shares, stretch.end)
    t[-1] = stretch.end
    if system.model.events:
        t = np.maximum(t, np.nextafter(stretch.start, math.inf))  # after any event at the start
    return t


def _unresolved_crests(values: Floats, to_beat: float) -> Ints:
    """Return the samples near which the curve may reach `to_beat`, or none if all are resolved."""
    padded = np.concatenate([values[1:2], values, values[-2:-1]])
    left, right = padded[:-2], padded[2:]
    crests = np.flatnonzero((values >= left) & (values >= right))
    heights = values[crests]
    drops = heights - np.minimum(left[crests], right[crests])
    # A parabola rises above a sample by less than the drop. A spike may rise by any amount.
    rivals = (heights + 2 * drops >= to_beat) | (drops > 0.5 * np.abs(heights))
    rough = rivals & (drops > _RESOLVED * np.abs(heights))
    if not rough.any():
        return crests[:0]
    rough[heights.argmax()] = True
    crests = crests[rough]
    return np.sort(crests[np.argsort(-values[crests])[:_MOST_CRESTS]])


def _vertex(t: Floats, values: Floats) -> tuple[float, float]:
    """Return the top of the parabola through the highest sample and its neighbours."""
    k = int(values.argmax())
    if 0 < k < len(t) - 1 and t[k - 1] < t[k] < t[k + 1]:
        (a, b, c), (low, top, high) = t[k - 1 : k + 2].tolist(), values[k - 1 : k + 2].tolist()
        rise, fall = (top - low) / (b - a), (high - top) / (c - b)
        bend = (fall - rise) / (c - a)
        if bend < 0 and top - min(low, high) <= _RESOLVED * abs(top):  # not at a jump
            slope = rise + bend * (b - a)
            return b - slope / (2 * bend), top - slope**2 / (4 * bend)
    return float(t[k]), float(values[k])
