"""The draws that several panels share, for today's scenario and for a baseline."""

from dataclasses import dataclass

from components.cache import cached
from components.options import Choice, Option
from components.panel import Context
from components.views.explore.baselines import PINS, SLOTS, baselines
from components.views.uncertainty.inputs import draws_of, impatient, seed_of, uncertainty_of
from components.views.uncertainty.words import ALL_INFECTED
from qcore.analysis.spread import Comparison, Spread, compare, spread
from qcore.errors import NotApplicableError
from qcore.scenario import Scenario

AGAINST = Choice(
    "random.against",
    "Compare with",
    {"auto": "Whatever is pinned, or no action", "none": "Nothing", "inaction": "No action"}
    | {str(slot.number): slot.default_name for slot in SLOTS},
)
READS: tuple[Option[object], ...] = (AGAINST, *PINS)


@dataclass(frozen=True)
class Sampled:
    """Today's scenario over the draws, and perhaps a baseline over the same ones."""

    spread: Spread
    comparison: Comparison | None = None
    baseline_name: str = ""

    @property
    def source(self) -> str:
        """Where the numbers come from, for a caption."""
        failed = f"{len(self.spread.failures):,}" if self.spread.failures else "none"
        return f"{len(self.spread.draws):,} draws, {failed} failed, seed {self.spread.draws.seed}."

    @property
    def notes(self) -> list[str]:
        own = self.spread.notes
        if not self.comparison:
            return list(own)
        theirs = [each for each in self.comparison.baseline.notes if each not in own]
        return [*own, *self.comparison.notes, *(f"{self.baseline_name}: {each}" for each in theirs)]


def sampled(context: Context, series: str = ALL_INFECTED) -> Sampled:
    """Return the draws' results, which are computed once for all the panels."""
    scenario, days, uncertainty = context.scenario, context.days, uncertainty_of(context)
    count, seed = draws_of(context, 1000 if context.model.period is None else 300), seed_of(context)
    curve = None if series == ALL_INFECTED else series
    progress = impatient("Ask for fewer draws, or shorten the time span.")
    key = scenario.key, days, repr(uncertainty), count, seed, series
    if (against := _baseline(context)) is None:
        return cached(
            "spread", key,
            lambda: Sampled(
                spread(scenario, days, uncertainty, count, seed, series=curve, progress=progress)
            ),
        )  # fmt: skip
    name, baseline = against
    both = cached(
        "spread of two", [*key, baseline.key],
        lambda: compare(
            scenario, baseline, days, uncertainty, count, seed, series=curve, progress=progress
        ),
    )  # fmt: skip
    return Sampled(both.scenario, both, name)


def _baseline(context: Context) -> tuple[str, Scenario] | None:
    choice, scenario = context[AGAINST], context.scenario
    for pinned in baselines(context):
        if choice in ("auto", str(pinned.slot.number)):
            return pinned.name, pinned.scenario
    if choice.isdecimal():
        raise NotApplicableError(f"Baseline {choice} is not pinned. Pin it in the Explore view.")
    if choice == "inaction" or (choice == "auto" and scenario.interventions):
        return "No action", scenario.without_interventions()
    return None
