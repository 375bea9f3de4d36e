"""What the page says of a matrix between groups: how it is read, and whether it adds up."""

from collections.abc import Mapping

from components.panels.panel import Answer, Panel
from components.state.context import Context
from components.ui.text import paragraph, percent, rounded
from qcore.analysis.contacts import matrices, mixing_of, moves_people, reciprocity, values_of
from qcore.analysis.groups import group_sizes
from qcore.arrays import Floats
from qcore.model import Model


def sides_of(model: Model, matrix: str) -> tuple[str, str]:
    """Return what a row and a column stand for, in a word or two."""
    if not (mixing := mixing_of(model, matrix)):
        return ("From", "To") if moves_people(model, matrix) else ("Row", "Column")
    return ("At risk", "Meeting") if mixing.at_risk == "row" else ("Met", "At risk")


def how_it_is_read(model: Model, matrix: str) -> str:
    """Return which way the model's own formulas read a matrix."""
    if not (mixing := mixing_of(model, matrix)):
        if moves_people(model, matrix):
            return "People move from a row's group to a column's."
        return f"In the model's formulas, {matrix}[a,b] is the entry in row a and column b."
    other = "column" if mixing.at_risk == "row" else "row"
    return (
        f"A {mixing.at_risk} is the group that has the contacts and is at risk. "
        f"A {other} is the group that they meet."
    )


def caution(model: Model, matrix: str, values: Floats, sizes: Mapping[str, float]) -> str:
    """Return a warning if contacts are far from reciprocal, and otherwise nothing."""
    mixing = mixing_of(model, matrix)
    if not mixing or not (found := reciprocity(values, sizes, mixing)).is_far:
        return ""
    (a, b), (many, few) = found.worst, found.totals
    if mixing.per_person:
        gap = (
            f"In all, {a} has {rounded(many, 3)} with {b}, but {b} has {rounded(few, 3)} with {a}."
        )
        remedy = "Check the matrix, and the groups' sizes under Initial state."
    else:
        gap = (
            "The model does not divide by the size of the group that is met, so a reciprocal "
            f"matrix is symmetric. It differs most between {a} and {b}."
        )
        remedy = "For contacts per person, divide by each group's size in the formula."
    if found.transposing_helps:
        remedy = "The transpose would be reciprocal, so the matrix may be the wrong way round."
    return (
        f"The contacts in {model.quantity(matrix).written} are far from reciprocal: "
        f"{percent(found.unmatched, 2)} of those between groups lack their other side. "
        f"{gap} {remedy}"
    )


def _cautions(context: Context) -> Answer:
    scenario, model = context.scenario, context.model
    found = (
        caution(model, name, values_of(scenario, name), group_sizes(scenario, grouping))
        for name, grouping in matrices(model).items()
    )
    return Answer(blocks=[paragraph(each, "notes") for each in found if each])


# It stands in the sidebar, below the matrices.
CONTACTS = Panel("contacts", "Contacts", _cautions, "live", plot=False, width="strip")
