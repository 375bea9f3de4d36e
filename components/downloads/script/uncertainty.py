"""The calls of the questions of Uncertainty."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from components.downloads.script.calls import has_no_numbers, reproduces
from components.downloads.script.code import (
    DAYS,
    SCENARIO,
    Name,
    assigned,
    call,
    drawn,
    literal,
    plot,
    result,
)
from components.downloads.script.policy import goal_of
from components.downloads.script.scenarios import making
from components.state import goal
from components.state.baselines import baselines
from components.state.context import Context
from components.state.ranges import runs_asked, sampling_arguments, seed_of
from components.ui.labels import ALL_INFECTED
from components.views.uncertainty import assurance, chance, editor, results, sensitivity
from components.views.uncertainty.range_notice import placeholder_caution

has_no_numbers(editor.NOTICE, editor.EDITOR, assurance.GOAL)


def _sampled(
    context: Context, variable: str, function: str, *arguments: object, **keywords: Any
) -> Iterator[str]:
    """Yield a call that draws from the ranges."""
    given = sampling_arguments(context)
    if placeholder_caution(context):
        yield "# Some of these ranges are placeholders. Put in your own."
    yield assigned("ranges", given["ranges"])
    if joint := given["joint"]:
        logged = [name for name, log in zip(joint.names, joint.logarithmic, strict=True) if log]
        centre = dict(zip(joint.names, joint.centre, strict=True))
        covariance = joint.covariance.tolist()
        yield assigned("joint", {"centre": centre, "covariance": covariance, "log": logged})
    given |= {"ranges": Name("ranges"), "joint": joint and Name("joint"), "days": DAYS}
    yield from result(variable, function, SCENARIO, *arguments, **(given | keywords))


def _spread(context: Context, series: str | None) -> Iterator[str]:
    _, baseline = results.chosen_baseline(context) or ("", None)
    if baseline == context.scenario.without_interventions():
        yield "baseline = scenario.without_interventions()"
    elif baseline:
        pinned = next(each for each in baselines(context) if each.scenario == baseline)
        yield from making("baseline", pinned.settings)
    against = baseline and Name("baseline")
    yield from _sampled(context, "spread", "uncertainty_bands", series=series, baseline=against)


@reproduces(results.BANDS)
def _bands(context: Context) -> Iterator[str]:
    yield from _spread(context, None if (show := context[results.SHOW]) == ALL_INFECTED else show)
    yield plot("spread", log=context[results.LOG])


@reproduces(results.DISTRIBUTION, results.SUMMARY)
def _results(context: Context) -> Iterator[str]:
    yield from _spread(context, None)
    yield 'print("result", "median", "2.5 %", "97.5 %", sep=",")'
    yield "for name in spread.measures:"
    yield "    found = spread.summary(name)"
    yield '    print(name, found.median, found.lowest, found.highest, sep=",")'
    yield plot("spread", result=context[results.RESULT])


@reproduces(sensitivity.MATTERS)
def _matters(context: Context) -> Iterator[str]:
    yield call("indices = qcore.sensitivity_indices", SCENARIO)
    yield "for name, index in indices.ranked:"
    yield '    print(name, index, sep=",")'
    yield plot("indices")


@reproduces(sensitivity.PRCC)
def _prcc(context: Context) -> Iterator[str]:
    yield from _sampled(context, "correlations", "prcc", result=context[sensitivity.PRCC_OF])
    yield plot("correlations")


@reproduces(sensitivity.SOBOL)
def _sobol(context: Context) -> Iterator[str]:
    yield from _sampled(context, "indices", "sobol_indices", result=context[sensitivity.SOBOL_OF])
    yield plot("indices")


@reproduces(assurance.ASSURANCE)
def _assurance(context: Context) -> Iterator[str]:
    asked = {"days": None, **goal_of(context), "level": context[assurance.LEVEL] / 100}
    yield from _sampled(context, "sure", "assurance", context[goal.CONTROL], **asked)
    yield plot("sure")


@reproduces(chance.PATHS)
def _paths(context: Context) -> Iterator[str]:
    paths, show = chance.paths_shown(context), context[chance.SHOW]
    yield "# These are the plot's times. With others, the same seed gives other runs."
    even = np.array_equal(paths.t, np.linspace(0, context.days, count := len(paths.t)))
    yield assigned("times", Name(f"np.linspace(0, days, {count})") if even else paths.t.tolist())
    given = {"runs": paths.runs, "seed": seed_of(context)}
    yield from result("runs", "simulate_stochastic", SCENARIO, Name("times"), **given)
    yield f"values = runs{'.infected' if show == ALL_INFECTED else f'[{literal(show)}]'}"
    yield 'print("2.5, 50 and 97.5 % at the end:", np.percentile(values[:, -1], [2.5, 50, 97.5]))'
    if context.model.infected:
        yield 'print("Share with nobody infected then:", np.mean(runs.infected[:, -1] == 0))'
    yield plot("runs", show=None if show == ALL_INFECTED else show, log=context[chance.LOG])


@reproduces(chance.EXTINCTION)
def _extinction(context: Context) -> Iterator[str]:
    given = {"first": context[chance.FIRST], "runs": runs_asked(context), "seed": seed_of(context)}
    yield from drawn("extinction", "extinction_probability", SCENARIO, DAYS, **given)
