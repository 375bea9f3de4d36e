"""What every public result can do: be a table, a plot, and a few lines in a notebook."""

import operator
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib import import_module, util
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from qcore.errors import QcoreError

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure

Columns = Mapping[str, Any]  # each an array or a list, and all equally long
Facts = Mapping[str, object]

_MOST_FACTS, _MOST_ITEMS, _MOST_ENTRIES, _MOST_NOTES = 12, 6, 16, 3
_LONGEST_FACT, _LONGEST_NOTE = 120, 240


class Tabular:
    """A result, or a part of one, that is shown in a few lines and can be a table.

    A subclass names the attributes that sum it up in `_headline`, or returns them from `_facts`.
    They are its table too, unless it has `_columns`.
    """

    _headline: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__repr__" not in vars(cls):  # or `dataclass` would write one that prints every array
            cls.__repr__ = Tabular.__repr__  # type: ignore[method-assign]

    def to_frame(self) -> "DataFrame":
        """Return the numbers as a pandas DataFrame, at full precision and in the model's units.

        With a start date, the column "t" is followed by "date".
        """
        return frame_of(_with_dates(self._columns(), self._scenario()))

    def _scenario(self) -> Any:
        """Return the scenario by whose calendar the times are read, if there is one."""
        return getattr(self, "scenario", None)

    def _facts(self) -> Facts:
        return {name: getattr(self, name) for name in self._headline}

    def _columns(self) -> Columns:
        return by_rows([self._facts()])

    def __repr__(self) -> str:
        facts, notes = self._summary()
        lines = [self._title, *(f"{name}: {text}" for name, text in facts), *notes]
        return "<" + "\n  ".join(lines) + ">"

    def _repr_html_(self) -> str:
        facts, notes = self._summary()
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
            for name, text in facts
        )
        below = "".join(f"<p>{escape(note)}</p>" for note in notes)
        # The classes keep a notebook's MathJax from reading a $ in users' text.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{self._title}</b>'
            f"<table>{rows}</table>{below}</div>"
        )

    @property
    def _title(self) -> str:
        return re.sub(r"(?<=.)([A-Z])", r" \1", type(self).__name__).capitalize()

    def _summary(self) -> tuple[list[tuple[str, str]], list[str]]:
        facts, notes = self._facts(), [*getattr(self, "warnings", ()), *getattr(self, "notes", ())]
        listed = [
            (_cut(name, _LONGEST_FACT), _cut(brief(value), _LONGEST_FACT))
            for name, value in islice(facts.items(), _MOST_FACTS)
        ]
        if len(facts) > _MOST_FACTS:
            listed.append(("…", f"{len(facts) - _MOST_FACTS} more"))
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"… and {len(notes) - _MOST_NOTES} more to be read in full."]
        return listed, [_cut(note, _LONGEST_NOTE) for note in notes]


class Result(Tabular):
    """The answer of a public function. Its chart is listed in `components.notebook`."""

    def plot(self, show: str | None = None, **options: Any) -> "Figure":
        """Return the page's plot of this result, as a Plotly figure.

        `show` chooses the curve, where the page has such a menu. The manual lists the `options`.
        """
        return _notebook().figure_of(self, options | ({} if show is None else {"show": show}))


def _on_the_value(operation: Callable[..., Any]) -> Callable[["NumberResult", Any], Any]:
    return lambda self, other: operation(self.value, other)


def _reflected(operation: Callable[..., Any]) -> Callable[["NumberResult", Any], Any]:
    return lambda self, other: operation(other, self.value)


class NumberResult(Result):
    """A result that stands for its `value` in comparisons, arithmetic and formats."""

    value: float

    def __float__(self) -> float:
        return float(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.value, digits)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __eq__(self, other: object) -> bool:
        return self.value == other

    def __hash__(self) -> int:
        return hash(self.value)

    __lt__, __le__ = _on_the_value(operator.lt), _on_the_value(operator.le)
    __gt__, __ge__ = _on_the_value(operator.gt), _on_the_value(operator.ge)
    __add__, __radd__ = _on_the_value(operator.add), _reflected(operator.add)
    __sub__, __rsub__ = _on_the_value(operator.sub), _reflected(operator.sub)
    __mul__, __rmul__ = _on_the_value(operator.mul), _reflected(operator.mul)
    __truediv__, __rtruediv__ = _on_the_value(operator.truediv), _reflected(operator.truediv)
    __pow__, __rpow__ = _on_the_value(operator.pow), _reflected(operator.pow)


def brief(value: object) -> str:
    """Return a value in a few characters. A long array is given by its shape and range."""
    if isinstance(value, str | bool | Integral):
        return str(value)
    if isinstance(value, Real | complex):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray):
        if value.size <= _MOST_ITEMS and value.ndim == 1:
            return brief(value.tolist())
        if value.size <= _MOST_ENTRIES and value.ndim == 2:
            return " ".join(f"[{brief(row)}]" for row in value.tolist())
        shape, known = " × ".join(map(str, value.shape)), value[np.isfinite(value)]
        ends = dict.fromkeys(f"{end(known):.6g}" for end in (np.min, np.max) if known.size)
        return f"{shape} values {'from' if len(ends) > 1 else 'of'} {' to '.join(ends) or 'nan'}"
    if isinstance(value, Mapping):
        return _listed(f"{name} = {brief(each)}" for name, each in value.items())
    if isinstance(value, Sequence):
        return _listed(map(brief, value))
    return str(value)


def _listed(items: Iterable[str]) -> str:
    first = list(islice(items, _MOST_ITEMS + 1))
    return ", ".join([*first[:_MOST_ITEMS], *["…"] * (len(first) > _MOST_ITEMS)]) or "none"


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def beside(own: Columns, named: Columns) -> dict[str, Any]:
    """Join a table's own columns to those that a model names. Where names clash, ours gets a _."""
    return {name + "_" * (name in named): each for name, each in own.items()} | dict(named)


def _with_dates(columns: Columns, scenario: Any) -> Columns:
    if not (scenario and "t" in columns) or (dates := scenario.dates_at(columns["t"])) is None:
        return columns
    own = list(columns.items())
    own.insert(list(columns).index("t") + 1, ("date" + "_" * ("date" in columns), dates))
    return dict(own)


def by_rows(rows: Sequence[Facts], names: Iterable[str] = ()) -> Columns:
    """Return the columns of some rows, with NaN for None. `names` are those of an empty table."""
    return {
        name: [np.nan if row.get(name) is None else row[name] for row in rows]
        for name in dict.fromkeys([*names, *(name for row in rows for name in row)])
    }


def frame_of(columns: Columns) -> "DataFrame":
    """Return a DataFrame that shares no array with the result."""
    try:
        import pandas as pd
    except ImportError:
        raise MissingPackageError(
            "to_frame() needs pandas. Install it with: pip install pandas", name="pandas"
        ) from None
    return pd.DataFrame(dict(columns), copy=True)


class MissingPackageError(QcoreError, ImportError):
    """An optional package is not installed."""


def _notebook() -> Any:
    """Return `components.notebook`. This is the core's only reference to the layers above it.

    Once installed, `components` lies within `quarantine_lab` and cannot be imported by its name.
    """
    root = Path(__file__).resolve().parent.parent
    installed = root / "quarantine_lab" / "components"
    start = (installed if installed.is_dir() else root / "components") / "__init__.py"
    if "components" not in sys.modules:
        spec = util.spec_from_file_location("components", start)
        assert spec is not None
        assert spec.loader is not None
        spec.loader.exec_module(sys.modules.setdefault("components", util.module_from_spec(spec)))
    found = sys.modules["components"]
    if Path(getattr(found, "__file__", None) or "").resolve() != start:
        raise QcoreError(
            f"plot() needs Quarantine Lab's package 'components', but {found} has that name. "
            "Rename it."
        )
    return import_module("components.notebook")
