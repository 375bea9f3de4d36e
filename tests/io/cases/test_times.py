"""Weeks, seasons, short years and ranges. The expected dates are from printed calendars."""

from datetime import date

import pytest

from qcore.io.cases import AmbiguityError, parse_cases

SEASON = [50, 51, 52, 1, 2, 3]


def rows(header, times):
    return f"{header},new cases\n" + "".join(f"{time},{k}\n" for k, time in enumerate(times))


@pytest.mark.parametrize(
    ("header", "times", "first", "note"),
    [
        ("year,week", ["2014,52", "2014,53", "2015,1"], date(2014, 12, 21), "these are CDC"),
        ("year,week", ["2015,52", "2015,53", "2016,1"], date(2015, 12, 21), "these are ISO"),
        ("year,week", ["2015,52", "2016,1"], date(2015, 12, 27), "these are CDC"),
        ("year,week", ["2020,Week 11", "2020,Week 12"], date(2020, 3, 9), "read as ISO"),
        ("epiweek", ["202011", "202012"], date(2020, 3, 8), "read as CDC"),
        ("MMWR Year,MMWR Week", ["2020,11", "2020,12"], date(2020, 3, 8), ""),
        ("iso_week", ["2020-W11", "2020-W12"], date(2020, 3, 9), ""),
    ],
)
def test_the_kind_of_week_is_certain_or_stated(header, times, first, note):
    cases = parse_cases(rows(header, times))
    assert (cases.dates[0], cases.times.tolist()) == (first, [7 * k for k in range(len(times))])
    assert [note in each for each in cases.notes] == [True] * bool(note)


def test_a_keyword_chooses_the_kind_of_week():
    cases = parse_cases(rows("week", ["2020-W11", "2020-W12"]), weeks="cdc")
    assert (cases.dates[0], cases.labels[0], cases.notes) == (date(2020, 3, 8), "2020-W11", ())


@pytest.mark.parametrize("form", ["{}", "week {}"])
@pytest.mark.parametrize("way", [1, -1])
def test_week_numbers_run_on_through_the_turn_of_the_year(form, way):
    text = rows("week", map(form.format, SEASON[::way]))
    cases = parse_cases(text)
    assert (cases.counts.tolist(), cases.gaps) == (list(range(6))[::way], ())
    assert "one season" in cases.notes[0]
    assert parse_cases(text, season_start=1).labels[0] == "week 1"


@pytest.mark.parametrize("season", ["2011/12", "2011-2012"])
@pytest.mark.parametrize("header", ["season", "year"])
def test_a_seasons_label_gives_each_week_its_year(season, header):
    cases = parse_cases(rows(f"{header},week", [f"{season},{week}" for week in sorted(SEASON)]))
    assert (cases.dates[0], cases.dates[-1]) == (date(2011, 12, 12), date(2012, 1, 16))
    assert cases.counts.tolist() == [3, 4, 5, 0, 1, 2]


def test_seasons_may_be_divided_into_months_or_not_at_all():
    monthly = parse_cases(rows("season,month", ["2019/20,Dec", "2019/20,Jan"]))
    assert monthly.labels == ["2019-12", "2020-01"]
    assert parse_cases(rows("season", ["2018/19", "2019/20"])).labels == ["2018", "2019"]


@pytest.mark.parametrize(
    ("header", "times"), [("week", sorted(SEASON)), ("year,week", [f"2019,{w}" for w in SEASON])]
)
def test_weeks_that_may_be_a_season_are_asked_about(header, times):
    with pytest.raises(AmbiguityError) as asked:
        parse_cases(rows(header, times))
    read = [parse_cases(rows(header, times), season_start=c.answer) for c in asked.value.choices]
    assert [cases.times[-1] / 7 for cases in read] == [5, 51]


def test_decimal_years_give_weeks_months_and_quarters():
    weeks = parse_cases(rows("time", ["1950.0000", "1950.0192", "1950.0384", "1950.0575"]))
    assert weeks.dates == [date(1950, 1, day) for day in (1, 8, 15, 22)]
    assert (weeks.starts[0], weeks.lengths.tolist()) == (-1, [7] * 4)
    months = parse_cases(rows("year", ["1950.917", "1951", "1951.083"]))
    assert months.labels == ["1950-12", "1951-01", "1951-02"]
    quarters = parse_cases(rows("t", ["1950", "1950.25", "1950.5"]))
    assert quarters.lengths[:2].tolist() == [90, 91]
    assert parse_cases(rows("t", ["1950", "1950.25"]), time_unit="day").times[1] == 0.25


@pytest.mark.parametrize("months", [["9", "10", "11"], ["09", "1", "11"]])
def test_a_year_and_its_month_are_not_a_decimal_year(months):
    cases = parse_cases(rows("time", [f"2020.{month}" for month in months]))
    assert cases.labels == ["2020-09", "2020-10", "2020-11"]


def test_a_column_of_time_beside_the_month_is_not_its_day():
    text = rows("year,month,time", ["1930,Jan,1930.083", "1930,Feb,1930.167"])
    assert parse_cases(text).labels == ["1930-01", "1930-02"]


@pytest.mark.parametrize(
    ("times", "options", "years"),
    [
        (["12/31/68", "1/1/69"], {}, [1968, 1969]),
        (["31-Dec-99", "01-Jan-00"], {}, [1999, 2000]),
        (["12/31/18", "1/1/19"], {}, [2018, 2019]),
        (["12/31/18", "1/1/19"], {"century": 1900}, [1918, 1919]),
    ],
)
def test_short_years_stay_together_and_their_century_is_stated(times, options, years):
    cases = parse_cases(rows("date", times), **options)
    assert [day.year for day in cases.dates] == years
    assert [str(years[0]) in note for note in cases.notes] == [True] * (not options)


@pytest.mark.parametrize(
    "ranges",
    [
        ["2020-02-23 - 2020-02-29", "2020-03-01 - 2020-03-07"],
        ["2020-02-23/2020-03-01", "2020-03-01/2020-03-08"],
        ["23.02.2020–29.02.2020", "01.03.2020–07.03.2020"],
        ["23-29 February 2020", "1 Mar to 7 Mar 2020"],
        ['"Feb 23 - Feb 29, 2020"', '"March 1-7, 2020"'],
    ],
)
def test_a_range_of_dates_is_the_interval_of_its_count(ranges):
    cases = parse_cases(rows("week", ranges))
    assert cases.dates == [date(2020, 2, 23), date(2020, 3, 1)]
    assert (cases.starts.tolist(), cases.ends.tolist(), cases.notes) == ([-1, 6], [6, 13], ())
