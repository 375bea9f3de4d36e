"""The buttons that hand a fit on to the sliders and to the other views."""

import json
import math
from collections.abc import Iterator
from typing import Any

from dash import html

from components.panels.counts import shown_by
from components.state import link
from components.state.baselines import PINS
from components.state.comparison import SCALE, Plan
from components.state.context import Context
from components.state.counts import FILE
from components.state.interventions import Changes
from components.state.ranges import JOINT_KEY, RANGE_PREFIX, write_joint
from components.ui.controls import attributes, row
from components.ui.text import exact
from qcore import limits
from qcore.analysis.fitting import Estimate, Fit
from qcore.analysis.fitting.unknowns import DELAY, FRACTION, REPORTING
from qcore.model import Scenario
from qcore.model.calendar import days_in
from qcore.model.inputs import INTERVENTION, timings_of, with_inputs

IGNORED = (link.DAYS.name, RANGE_PREFIX, "ranges.", "pin.")  # by a fit, so they never outdate one
_FURTHER = 1.5  # times the fitted span: how far the other views run, unless the fit looks ahead
_FIELDS = {"": 2, ".start": 3, ".end": 4}  # of an intervention's text


def hand_overs(context: Context, plan: Plan, found: Fit) -> Any:
    """Return the buttons, for a fit that was made to this plan."""
    shows = shown_by(context.model, plan)
    # Another view's option would choose its question, and put it in the report.
    opened = {"series.show", *(["policy.show"] if context.scenario.interventions else [])}
    changes = _scenario_in_link(context, plan, found)
    changes |= {key: shows[key] for key in shows.keys() & opened}
    # An earlier fit's uncertainty does not belong to these estimates.
    moved = changes | {JOINT_KEY: None}
    buttons = [_button("Move the estimates to the sliders", moved, className="primary")]
    if joint := found.joint:
        changes |= dict.fromkeys(RANGE_PREFIX + name for name in joint.names)
        changes |= {key: shows[key] for key in shows.keys() & {"bands.show"}}
        changes |= {
            JOINT_KEY: write_joint(joint),
            "view": "uncertainty",
            "uncertainty.ask": "bands",
        }
        if context.scenario.interventions and not any(x.key in context.query for x in PINS):
            # The outbreak without them would dwarf the forecast and the counts.
            changes["random.against"] = "none"
        buttons.append(_button("Carry their uncertainty to the forecast", changes))
    return row(*buttons)


def _button(label: str, changes: Changes, **more: Any) -> html.Button:
    value = json.dumps(changes)
    return html.Button(
        label, type="button", **attributes(data_action="adopt", data_value=value), **more
    )


def _scenario_in_link(context: Context, plan: Plan, found: Fit) -> Changes:
    """Return the estimates, with the calendar, the scale and the time span that go with them."""
    values = {name: _short(estimate) for name, estimate in found.intervals.items()}
    theirs = {name: x for name, x in values.items() if name.startswith(INTERVENTION)}
    scenario = with_inputs(context.scenario, theirs)
    changes: Changes = {_key(plan, name): exact(values[name]) for name in values.keys() - theirs}
    if plan.start_date and days_in(context.model.time_unit):
        scenario = scenario.with_start_date(plan.start_date)
        changes[link.START_DATE] = plan.start_date.isoformat()
    changes |= _interventions(context, scenario, theirs)
    changes[link.SCALE] = None if plan.scale == 1 else exact(plan.scale)
    if context.attachments.get(FILE):  # the sample would go back to a scale of its own
        changes[SCALE.key] = None
    return changes | {link.DAYS.name: exact(_days(context, found))}


def _short(estimate: Estimate) -> float:
    """Six digits are plenty, unless rounding would cross a limit."""
    short = float(f"{estimate.value:.6g}")
    return short if estimate.low <= short <= estimate.high else estimate.value


def _key(plan: Plan, name: str) -> str:
    keys = {REPORTING: plan.series[0].slot.reporting.key}
    for each in plan.series:
        keys[FRACTION + each.observe] = each.slot.reporting.key
        keys[DELAY + each.observe] = each.slot.delay.key
    return keys.get(name) or link.parameter_key(name)


def _interventions(
    context: Context, scenario: Scenario, estimates: dict[str, float]
) -> Iterator[tuple[str, str]]:
    """Yield each intervention that has an estimate, or a time that can now be a date."""
    timings, keys = timings_of(scenario), link.valid_keys(context.query, context.settings)
    for number, (key, text) in enumerate(zip(keys, context.settings.texts, strict=True), 1):
        name, fields = f"{INTERVENTION}{number}", link.fields_of(text)
        if name in estimates:
            fields[_FIELDS[""]] = exact(estimates[name])
        times = {edge: timings[name + edge] for edge in _FIELDS if name + edge in timings}
        texts = {edge: link.time_text(scenario, time) for edge, time in times.items()}
        if len(set(texts.values())) < len(texts):  # it lasts less than a minute
            texts = {edge: exact(time) for edge, time in times.items()}
        moves = any(name + edge in estimates for edge in times)
        for edge, written in texts.items():
            if moves or (scenario.start_date and link.kind_of(fields[_FIELDS[edge]]) != "duration"):
                fields[_FIELDS[edge]] = written
        if fields != link.fields_of(text) or name in estimates or moves:
            yield key, ":".join(fields)


def _days(context: Context, found: Fit) -> float:
    """Return a time span that covers the counts and the look ahead. The user's own may do."""
    series = found.series.values()
    last = 0.0
    for each in series:
        data = each.observations
        ahead = (each.projection or data).times[-1] - data.times[-1]
        last = max(last, float(data.ends[-1] + ahead / data.unit))
    if link.DAYS.name in context.query and context.days >= last:
        return context.days
    last *= 1 if any(each.projection for each in series) else _FURTHER
    step = min(10.0 ** math.floor(math.log10(last) - 1), 1)
    return min(float(f"{step * math.ceil(last / step - 1e-9):.12g}"), limits.MAX_TIME)
