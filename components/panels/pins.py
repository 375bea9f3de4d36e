"""The controls that pin, name, restore and remove baselines."""

from collections.abc import Sequence

from dash import html

from components.state.baselines import SLOTS, Baseline, packed
from components.state.context import Context
from components.state.interventions import replacement
from components.state.link import SCALE, START_DATE
from components.ui.controls import box, button, row


def pin_controls(
    context: Context, pinned: Sequence[Baseline], hint: str, *, primary: bool = True
) -> list[html.Div]:
    """Return the button that pins the current scenario, and a row for each baseline."""
    first = row(html.Span("Three baselines are pinned. Remove one to pin another."))
    if free := [slot for slot in SLOTS if all(each.slot != slot for each in pinned)]:
        changes = {free[0].scenario.key: packed(context.settings)}
        pin = button("Pin as a baseline", changes, primary=primary)
        first = row(pin, html.Span(hint, className="hint"))
    return [first, *(_handles(context, each) for each in pinned)]


def _handles(context: Context, baseline: Baseline) -> html.Div:
    slot = baseline.slot
    ranges = replacement(
        context.query, context.scenario.interventions, baseline.scenario.interventions
    )
    kept = {key: context.query[key] for key in (START_DATE, SCALE) if key in context.query}
    restored = {**kept, **baseline.settings.query, **ranges}
    removed = dict.fromkeys([slot.scenario.key, slot.name.key])
    return row(
        box(slot.name.key, f"Name of baseline {slot.number}", slot.default_name, numeric=False),
        button("Restore", restored, fresh=True, name=f"Restore {baseline.name}"),
        button("Remove", removed, name=f"Remove {baseline.name}"),
    )
