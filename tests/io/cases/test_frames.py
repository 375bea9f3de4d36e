"""A data frame is read as its file would be."""

from datetime import date

import pandas as pd
import pytest

from qcore import read_cases

DAYS = pd.date_range("2020-03-28", periods=4)  # through the start of summer time
COUNTS = [4, None, 1.234, 3]
FRAME = pd.DataFrame({"date": DAYS, "cases": COUNTS})
REGIONS = pd.concat([FRAME.assign(region="N"), FRAME.assign(region="S", cases=9)])
FRAMES = {
    "a column of dates": FRAME,
    "dates as text": FRAME.assign(date=DAYS.strftime("%d/%m/%Y")),
    "an index of dates": FRAME.set_index("date"),
    "shuffled rows": FRAME.iloc[[2, 0, 3, 1]],
    "a series": pd.Series(COUNTS, DAYS),
    "periods": pd.Series(COUNTS, DAYS.to_period("D")),
    "a time zone": FRAME.assign(date=DAYS.tz_localize("Europe/Madrid")),
    "nullable numbers": FRAME.astype({"cases": "Float64"}),
    "categories": REGIONS.astype({"region": "category", "date": "category"}),
    "an index of two levels": REGIONS.set_index(["region", "date"]),
    "a column for each date": REGIONS.pivot(index="region", columns="date", values="cases"),
}


@pytest.mark.parametrize("way", FRAMES)
def test_the_same_series_is_read_however_the_frame_holds_it(way):
    regional = "region" in FRAMES[way].reset_index()
    cases = read_cases(FRAMES[way], where="N" if regional else None)
    assert cases.dates == [date(2020, 3, 28), date(2020, 3, 30), date(2020, 3, 31)]
    assert cases.counts.tolist() == [4, 1.234, 3]


@pytest.mark.parametrize(
    ("period", "first", "lengths"),
    [
        ("W-SAT", date(2019, 12, 29), [7, 7]),
        ("M", date(2020, 1, 1), [31, 29]),
        ("Q", date(2020, 1, 1), [91, 91]),
        ("Y", date(2020, 1, 1), [366, 365]),
    ],
)
def test_a_period_is_the_interval_of_its_count(period, first, lengths):
    cases = read_cases(pd.Series([5, 3], pd.period_range("2020-01-01", periods=2, freq=period)))
    assert (cases.dates[0], cases.starts[0], cases.lengths.tolist()) == (first, -1, lengths)


def test_a_series_without_dates_is_timed_by_its_index():
    plain = read_cases(pd.Series([5, 3, 4]))
    assert (plain.times.tolist(), plain.reading.unit_known) == ([0, 1, 2], False)
    elapsed = read_cases(pd.Series([5, 3], pd.to_timedelta([0, 48], "h")))
    assert (elapsed.times.tolist(), elapsed.reading.unit_known) == ([0, 2], True)


def test_a_series_of_onsets_is_a_line_list():
    onsets = pd.Series(pd.to_datetime(["2020-03-01", "2020-03-03", None, "2020-03-03"]))
    assert read_cases(onsets).counts.tolist() == [1, 0, 2]
