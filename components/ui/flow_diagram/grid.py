"""Give each compartment a place: stages in the order of the flows, and lanes that avoid tangles."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from qcore.model import Flow, Model
from qcore.model.groups import split

Link = tuple[str, str]  # from and to; an empty name is outside the population
Place = tuple[float, float]  # stage and lane

_PASSES = 4
_MOST_LINKS_SEARCHED = 40  # the search costs the square of this for each move


def links_of(model: Model) -> dict[Link, list[Flow]]:
    """Return the flows along each arrow. Net changes count: "S + I -> 2 I" runs from S to I.

    A flow between groups of one compartment runs from its box back to it.
    """
    links: dict[Link, list[Flow]] = {}
    for flow in model.outline.flows.values():
        losing = [name for name in flow.sources if flow.change(name) < 0]
        gaining = [name for name in flow.targets if flow.change(name) > 0]
        if not (losing or gaining) and _crosses_groups(model, flow):
            losing = gaining = list(flow.sources)
        ends = ([split(name)[0] for name in side] or [""] for side in (losing, gaining))
        for link in filter(any, dict.fromkeys(product(*ends))):
            links.setdefault((link[0], link[1]), []).append(flow)
    return links


def _crosses_groups(model: Model, flow: Flow) -> bool:
    entries = (model.flows[name] for name in model.layout.flows.wholes.get(flow.name, ()))
    return any(each.sources != each.targets for each in entries)


def places_of(model: Model) -> dict[str, Place]:
    """Return each compartment's stage and lane, both counted from 0."""
    names, new = model.outline.compartments, model.declared(model.new_infections)
    links = {x: flows for x, flows in links_of(model).items() if all(x) and x[0] != x[1]}
    infections = {link for link in links if any(flow.name in new for flow in links[link])}
    # An exchange, such as entering and leaving quarantine, is no progress: both share a stage.
    onward = [link for link in links if link in infections or link[::-1] not in links]
    order = [*model.declared(model.susceptible), *names]
    stages = _stages(list(dict.fromkeys(order)), onward)
    for first, second in links:
        if not any(second in link for link in onward):
            stages[second] = stages[first]
    columns = [
        [name for name in names if stages[name] == stage] for stage in sorted(set(stages.values()))
    ]
    lanes = _lanes(columns, list(links))
    top = min(lanes.values())
    return {
        name: (stage, lanes[name] - top) for stage, column in enumerate(columns) for name in column
    }


def _stages(names: Sequence[str], links: Sequence[Link]) -> dict[str, int]:
    """Return the longest path to each compartment, leaving out the links that close a loop."""
    visited: set[str] = set()
    finished: list[str] = []

    def visit(name: str) -> None:
        if name not in visited:
            visited.add(name)
            for source, target in links:
                if source == name:
                    visit(target)
            finished.append(name)

    for name in names:
        visit(name)
    order = finished[::-1]
    forward = [(a, b) for a, b in links if order.index(a) < order.index(b)]
    stages: dict[str, int] = {}
    for name in order:
        stages[name] = max((stages[a] + 1 for a, b in forward if b == name), default=0)
    for name in set(names) - {target for _, target in forward}:
        stages[name] = min((stages[b] - 1 for a, b in forward if a == name), default=0)
    return stages


def _lanes(columns: Sequence[Sequence[str]], links: Sequence[Link]) -> dict[str, float]:
    """Centre each column, then move or swap compartments while that makes the picture simpler."""
    lanes = {
        name: place - (len(column) - 1) / 2
        for column in columns
        for place, name in enumerate(column)
    }
    if not 0 < len(links) <= _MOST_LINKS_SEARCHED:
        return lanes
    stages = {name: stage for stage, column in enumerate(columns) for name in column}
    reach = max(0.5, *lanes.values())
    least = _tangle(stages, lanes, links)
    for _ in range(_PASSES):
        before = least
        for column in columns:
            for move in _moves(column, lanes, reach):
                if (cost := _tangle(stages, lanes | move, links)) < least - 1e-9:
                    least = cost
                    lanes.update(move)
        if least == before:
            break
    return lanes


def _moves(
    column: Sequence[str], lanes: dict[str, float], reach: float
) -> Iterator[dict[str, float]]:
    for first, second in combinations(column, 2):
        yield {first: lanes[second], second: lanes[first]}
    for name in column:
        for lane in np.arange(-reach, reach + 0.25, 0.5).tolist():
            if all(abs(lanes[other] - lane) >= 1 for other in column if other != name):
                yield {name: lane}


def _tangle(stages: dict[str, int], lanes: dict[str, float], links: Sequence[Link]) -> float:
    """Score straight arrows by their slopes, their crossings and the boxes that they hit."""
    points = {name: complex(stages[name], lanes[name]) for name in stages}
    onward = [(points[a], points[b]) for a, b in links if stages[a] <= stages[b]]
    start, end = np.array(onward, dtype=complex).reshape(-1, 2).T[:, :, None]
    step = end - start
    side_of_start, side_of_end = (((each.T - start) / step).imag for each in (start, end))
    straddles = side_of_start * side_of_end < -1e-9
    along = (np.array(list(points.values())) - start) / step
    hits = (abs(along.real - 0.5) < 0.49) & (abs(along.imag * step) < 0.3)
    return float((step.imag**2).sum() + (straddles & straddles.T).sum() + 3 * hits.sum())
