"""Read the flows of a model file, and write each out for every group."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain

from qcore import limits
from qcore.errors import ModelError, suggestion
from qcore.formulas.parser import INDEXED
from qcore.io.model_file.formulas import FormulaReader, terms_of
from qcore.io.model_file.toml_table import Table
from qcore.model import Flow
from qcore.model.formulas import Array
from qcore.model.groups import Place, Places, indexed, split

_TERM = re.compile(
    rf"(?:([0-9]{{1,15}}(?:\.[0-9]{{1,20}})?(?:e-[0-9]{{1,2}})?)\s*(?:\*\s*)?)?({INDEXED.pattern})"
)

Side = list[tuple[Array, float]]


def read_flows(
    table: Table, compartments: Collection[str], reader: FormulaReader
) -> dict[str, Flow]:
    """Return the flows as they are written: "from -> to: rate"."""
    flows = {}
    for name in table.entries:
        route, colon, rate = table.string(name).partition(":")
        sources, arrow, targets = route.replace("→", "->").partition("->")
        with table.about(name):
            if not (colon and arrow):
                raise ModelError('write a flow as "from -> to: rate", such as "I -> R: gamma * I".')
            flow = Flow(
                name,
                _side(sources, compartments),
                _side(targets, compartments),
                reader.parse(rate),
            )
            if not (flow.sources or flow.targets):
                raise ModelError("name a compartment on at least one side of the arrow.")
        flows[name] = flow
    return flows


def _side(text: str, compartments: Collection[str]) -> dict[str, float]:
    """Read one side of an arrow: nothing, "S", or a sum such as "S + 2 I"."""
    counts: dict[str, float] = {}
    for term in terms_of(text) if text.strip() else ():
        found = _TERM.fullmatch(term)
        whole, labels = split(found[2] if found else term)
        if not found or whole not in compartments:
            raise ModelError(
                f"'{whole[:40]}' is not a compartment. {suggestion(whole, compartments)}"
            )
        name = f"{whole}[{','.join(labels)}]" if labels else whole  # "S[]" too, to be refused
        counts[name] = counts.get(name, 0) + float(found[1] or 1)
    return counts


def by_group(
    table: Table, declared: Mapping[str, Flow], sizes: Places, reader: FormulaReader
) -> dict[str, tuple[Flow, Place]]:
    """Return a flow for each group of those that `declared` join. Stages are still added up."""
    flows: dict[str, tuple[Flow, Place]] = {}
    for name, written in declared.items():
        with table.about(name):
            for flow, place in _written_out(written, sizes, reader):
                flows[flow.name] = flow, place
                check_count(flows)
    return flows


def check_count(flows: Collection[str]) -> None:
    """Refuse too many flows, as soon as there are."""
    if len(flows) > limits.MAX_FLOWS:
        raise ModelError(
            f"with their groups and stages, a model may have at most {limits.MAX_FLOWS:,} flows."
        )


def _written_out(flow: Flow, sizes: Places, reader: FormulaReader) -> Iterator[tuple[Flow, Place]]:
    sources, targets = (
        [(reader.scope.named(name), count) for name, count in side.items()]
        for side in (flow.sources, flow.targets)
    )
    by = tuple(dict.fromkeys(each for array, _ in sources + targets for each in array.by))
    within = len(sources) == 1 and flow.sources.keys() == flow.targets.keys()
    rate = reader.scope.array(flow.rate, "rows" if within else "groups")
    # "S -> S: M * S" moves people from each row's group to each column's.
    across = tuple(each for each in by if within and rate.by.count(each) > 1)
    if fault := rate.beyond(by + across):
        raise ModelError(
            f"the rate {fault}. Multiply it by a vector with @, as in C @ (I / N)."
            if len(set(rate.by)) < len(rate.by)
            else f"the rate {fault}, unlike the flow's compartments. Add it up with sum(…)."
        )
    for groups in reader.scope.combinations(by + across):
        origin, moved = groups[: len(by)], dict(zip(across, groups[len(by) :], strict=True))
        destination = tuple(moved.get(each, label) for each, label in zip(by, origin, strict=True))
        if across and origin == destination:
            continue
        entry = Flow(
            indexed(flow.name, groups),
            _counts(sources, by, origin),
            _counts(targets, by, destination),
            rate.at(by + across, groups),
        )
        # A flow belongs to the group that it leaves, even if it names that group itself.
        belongs = dict(zip(by, origin, strict=True))
        for name in chain(entry.sources, entry.targets):
            place = sizes.of[sizes.members(name)[0]]
            belongs |= {
                k: x for k, x in zip(place.by, place.groups, strict=True) if k not in belongs
            }
        yield entry, Place(flow.name, (*belongs, *moved), (*belongs.values(), *moved.values()))


def _counts(side: Side, by: tuple[str, ...], groups: tuple[str, ...]) -> dict[str, float]:
    counts: dict[str, float] = {}
    for array, count in side:
        name = array.at(by, groups).name
        counts[name] = counts.get(name, 0) + count
    return counts
