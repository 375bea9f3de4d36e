"""What every result that rests on the ranges has to say of them."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from dash import html

from components.state import link, ranges
from components.state.context import Context
from components.ui.controls import button
from components.ui.labels import input_symbol, input_value
from components.ui.text import paragraph
from qcore.analysis.uncertainty.draws import OUTSIDE_ITS_RANGE
from qcore.errors import InputError
from qcore.model.inputs import INTERVENTION, quantity_of, values_of

_MOST_NAMED = 6
_ROUNDING = 1e-5  # of a fit's estimates, on their way to the sliders


def placeholder_caution(context: Context, besides: str = "") -> str:
    """Return a sentence for a caption, if any range `besides` one is a placeholder."""
    uncertainty = ranges.uncertainty_of(context)
    names = [
        each.name
        for each in ranges.entries(context)
        if each.name != besides and ranges.is_placeholder(context, each)
    ]
    if not names:
        return ""
    if set(names) == set(uncertainty.names) - {besides}:
        return "This rests on placeholder ranges, which are not estimates."
    symbols = _listed([input_symbol(context.scenario, name) for name in names], ", ")
    return f"This rests in part on placeholder ranges ({symbols}), which are not estimates."


def range_notice(context: Context) -> list[Any]:
    """Return a notice if the ranges describe other values than the current ones, or nothing."""
    scenario, changes, parts = context.scenario, {}, []
    current, defaults = values_of(scenario), ranges.defaults(context)
    for key, name, low, high in _spans(context):
        value = current.get(name)
        if value is None or low <= value <= high:
            continue
        if not math.isclose(value, min(max(value, low), high), rel_tol=_ROUNDING):
            now, least, most = (input_value(scenario, name, x) for x in (value, low, high))
            parts.append(
                f"{input_symbol(scenario, name)} is {now}, but is drawn from "
                f"{least} to {most}{' by the fit' * (key == ranges.JOINT_KEY)}"
            )
            goes = key == ranges.JOINT_KEY or name in defaults
            changes[key] = None if goes else ranges.suggested(context, name).text
    blocks: list[Any] = list(map(paragraph, _renumbered(context)))
    if parts:
        text = f"Results over the ranges are not for the current values: {_listed(parts, '; ')}."
        label = f"Reset these ranges{', and drop the fit' * (ranges.JOINT_KEY in changes)}"
        blocks += [paragraph(text), button(label, changes)]
    return [html.Div(blocks, className="range-notice", role="status")] if blocks else []


def without_range_notes(notes: Iterable[str]) -> list[str]:
    """Return an analysis's notes, less those that the notice makes once for every card."""
    return [note for note in notes if not note.endswith(OUTSIDE_ITS_RANGE)]


def _spans(context: Context) -> Iterator[tuple[str, str, float, float]]:
    """Yield the key, the input and the ends of each range. The table names any that is faulty."""
    for entry in ranges.entries(context):
        try:
            found = entry.read(context)
        except InputError:
            continue
        yield entry.key, found.name, found.low, found.high
    try:
        joint = ranges.joint_in(context)
    except InputError:
        return
    for name, (low, high) in zip(joint.names, joint.intervals, strict=True) if joint else ():
        yield ranges.JOINT_KEY, name, low, high


def _renumbered(context: Context) -> Iterator[str]:
    """Ranges count the valid interventions, so a faulty one shifts them until it is mended."""
    every = link.intervention_keys(context.query)
    uncertain = {
        name.removesuffix(".start").removesuffix(".end") for _, name, _, _ in _spans(context)
    }
    for k, key in enumerate(link.valid_keys(context.query, context.settings)):
        if key != every[k] and (name := f"{INTERVENTION}{k + 1}") in uncertain:
            yield (
                f"While a faulty intervention is left out, the range of intervention {k + 1} "
                f"applies to a later one: {quantity_of(context.scenario, name).label}."
            )


def _listed(parts: list[str], separator: str) -> str:
    more = [f"and {len(parts) - _MOST_NAMED} more"] if len(parts) > _MOST_NAMED else []
    return separator.join([*parts[:_MOST_NAMED], *more])
