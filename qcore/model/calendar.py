"""Dates as times of a model."""

import datetime as dt
import re
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qcore.errors import InputError

DAYS_IN = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.4375,
    "year": 365.25,
}
_NO_UNIT = "day"  # for a model that names none, as in a fit

# Anything like a date is taken for one, so that 2020-02-30 is refused and not subtracted.
_DATE_LIKE = re.compile(r"\s*[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}([T ][0-9:.]+)?\s*")
_DAY = dt.timedelta(days=1)


def is_date(value: object) -> bool:
    """Whether a value is a date, or text that is meant as one."""
    return isinstance(value, dt.date) or bool(
        isinstance(value, str) and _DATE_LIKE.fullmatch(value)
    )


def checked_date(value: object) -> dt.date:
    """Return a date that is given as one or as ISO text. A time of day is dropped."""
    try:
        if isinstance(value, dt.date):
            return dt.date(value.year, value.month, value.day)
        return dt.date.fromisoformat(value.strip() if isinstance(value, str) else "")
    except (TypeError, ValueError):
        raise InputError(
            f"'{str(value)[:40]}' is not a date. Write year, month and day, as in 2020-03-01."
        ) from None


def checked_instant(value: object) -> dt.datetime:
    """Return a date with its time of day, which is midnight if it has none."""
    if isinstance(value, str) and ":" in value:
        with suppress(ValueError):
            value = dt.datetime.fromisoformat(value.strip())
    day = checked_date(value)
    return dt.datetime.combine(day, value.time() if isinstance(value, dt.datetime) else dt.time())


def time_of(date: object, start: dt.date | None, unit: str) -> float:
    """Return the time of a date, in a model's unit, if t = 0 is when the day `start` begins."""
    instant = checked_instant(date)
    day = instant.date()
    if start is None:
        raise InputError(
            f"The date {day} needs the date of t = 0. Set the start date: beside the time span, as "
            "calendar.start in a link, or with with_start_date."
        )
    if day < start:
        raise InputError(f"The date {day} is before the scenario starts, on {start}.")
    unit = unit or _NO_UNIT
    if unit not in DAYS_IN:
        raise InputError(
            f"A date needs a model whose time_unit is one of {', '.join(DAYS_IN)}, "
            f"not '{unit[:40]}'."
        )
    return (instant - checked_instant(start)) / _DAY / DAYS_IN[unit]


def days_in(unit: str) -> float | None:
    """Return the days in a model's unit of time, or None if it can have no calendar."""
    return DAYS_IN.get(unit or _NO_UNIT)


def instant_of(time: float, start: dt.date | None, unit: str) -> dt.datetime | None:
    """Return the date and the time of day of a time, to the second, or None if it has none."""
    if not (start and (days := days_in(unit))):
        return None
    try:
        return checked_instant(start) + dt.timedelta(seconds=round(time * days * 86_400))
    except (OverflowError, ValueError):
        return None


def instants_of(times: ArrayLike, start: dt.date, days: float) -> NDArray[np.datetime64]:
    """Return times in a unit of so many `days` as instants, to the millisecond. NaN gives NaT."""
    elapsed = np.round(np.asarray(times, dtype=float) * days * 86_400_000)
    return np.asarray(np.datetime64(start, "ms") + elapsed.astype("timedelta64[ms]"))


def date_of(time: float, start: dt.date | None, unit: str) -> dt.date | None:
    """Return the date on which a time falls, or None where there is no such date."""
    instant = instant_of(time, start, unit)
    return instant.date() if instant else None
