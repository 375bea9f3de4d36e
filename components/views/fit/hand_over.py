"""The buttons that hand a fit on to the sliders and to the other views."""

import json
from collections.abc import Iterator
from typing import Any

from dash import html

from components.state import link
from components.state.comparison import Plan
from components.state.context import Context
from components.state.link import valid_keys
from components.state.ranges import JOINT_KEY, RANGE_PREFIX, write_joint
from components.ui.controls import attributes, button, row
from components.ui.text import exact
from qcore.analysis.fitting import Fit
from qcore.analysis.fitting.unknowns import REPORTING


def hand_overs(context: Context, plan: Plan, found: Fit) -> Any:
    """Return the buttons, for a fit that was made to this plan."""
    changes = dict(_estimates_in_link(context, plan, found))
    # An earlier fit's uncertainty does not belong to these estimates.
    adopt = attributes(data_action="adopt", data_value=json.dumps(changes | {JOINT_KEY: None}))
    buttons = [
        html.Button(
            "Move the estimates to the sliders", type="button", className="primary", **adopt
        )
    ]
    if joint := found.joint:
        replaced = dict.fromkeys(RANGE_PREFIX + name for name in joint.names)
        carried = {**changes, **replaced, JOINT_KEY: write_joint(joint), "view": "uncertainty"}
        buttons.append(
            button(
                "Carry their uncertainty to the forecast", carried | {"uncertainty.ask": "bands"}
            )
        )
    return row(*buttons)


def _estimates_in_link(context: Context, plan: Plan, found: Fit) -> Iterator[tuple[str, str]]:
    for name, estimate in found.intervals.items():
        # Six digits are plenty, unless rounding would cross a limit.
        short = float(f"{estimate.value:.6g}")
        value = short if estimate.low <= short <= estimate.high else estimate.value
        if name.startswith("intervention."):
            place = int(name.partition(".")[2]) - 1
            fields = link.fields_of(context.settings.texts[place])
            fields[2] = exact(value)  # the rest stays as it is written, by date or by day
            yield valid_keys(context.query, context.settings)[place], ":".join(fields)
        else:
            yield (
                plan.series[0].slot.reporting.key
                if name == REPORTING
                else link.parameter_key(name),
                exact(value),
            )
