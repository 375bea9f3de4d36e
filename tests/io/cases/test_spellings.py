"""One small series, written in the many ways that people and programs write it."""

import io
from datetime import date, datetime

import openpyxl
import pytest

from qcore.io.cases import parse_cases

DAYS = [date(2020, 3, 12), date(2020, 3, 13), date(2020, 3, 14), date(2020, 3, 15)]
COUNTS = [987, 1234, 15, 0]


def table(separator=",", day="{:%Y-%m-%d}", count="{}", header=("date", "cases")):
    rows = [(day.format(d), count.format(n)) for d, n in zip(DAYS, COUNTS, strict=True)]
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def numbered(separator):
    return "".join(f'"{i}",{row}'.replace(",", separator) for i, row in enumerate(ROWS, 1))


def coded(first, step):
    return "time,cases\n" + "".join(f"{round(first + k * step, 4)},{COUNTS[k]}\n" for k in range(4))


HEAD, *ROWS = table().splitlines(keepends=True)
FILES = {
    "tabs": table("\t"),
    "semicolons": table(";"),
    "bars": table("|"),
    "spaces": table("   "),
    "padded cells": table(" ,  "),
    "a declared separator": "sep=;\n" + table(";"),
    "Windows line ends": table().replace("\n", "\r\n"),
    "old Mac line ends": table().replace("\n", "\r"),
    "a byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table("\t").encode("utf-16"),
    "Latin-1": table(";", header=("Datum", "Fälle")).encode("latin-1"),
    "capitals": table().upper(),
    "no header": "".join(ROWS),
    "newest first": HEAD + "".join(reversed(ROWS)),
    "titles and footnotes": f"Cases by day, 2020\nSource: a ministry\n\n{table()}\n* provisional\n",
    "a row of totals": table() + "Total,2236\n",
    "a header on each page": HEAD + ROWS[0] + ROWS[1] + HEAD + ROWS[2] + ROWS[3],
    "an index column": "," + HEAD + "".join(f"{i},{row}" for i, row in enumerate(ROWS)),
    "quoted thousands": table(count='"{:,}"'),
    "points for thousands": table(";", count="{:,}").replace(",", "."),
    "spaces for thousands": table(";", count="{:,}").replace(",", "\u202f"),
    "decimal commas": table(";", count="{},0"),
    "exponents": table(count="{:.3E}"),
    "day first": table(day="{:%d/%m/%Y}"),
    "month first": table(day="{:%m/%d/%y}"),
    "dotted dates": table(";", day="{:%d.%m.%Y}"),
    "compact dates": table(day="{:%Y%m%d}"),
    "time stamps": table(day="{:%Y-%m-%d}T17:00:00+01:00"),
    "month names": table(day='"{:%B %d, %Y}"'),
    "short month names": table(day="{:%d-%b-%y}"),
    "German month names": table(";", day="{:%d}. März 2020"),
    "spreadsheet serials": "date,cases\n43902,987\n43903,1234\n43904,15\n43905,0\n",
    "year, month and day apart": table(day="{:%Y,%m,%d}", header=("year,month,day", "cases")),
    "the day under 'date'": table(day="{:%Y,%m,%d}", header=("year,month,date", "cases")),
    "years with exponents": table(day="2.02E+03,3.0,{:%d}", header=("year,month,day", "cases")),
    "short years apart": table(day="{:%y,%m,%d}", header=("year,month,day", "cases")),
    "days of the year": table(day="{:%Y,%j}", header=("year,day", "cases")),
    "dates and hours in one number": table(day="{:%Y%m%d}09"),
    "R's write.table": '"date" "cases"\n' + numbered(" "),
    "R's write.table with commas": HEAD + numbered(","),
    "dates as R's row names": table(" ", day='"{}"', header=('"cases"',)),
    "Unix times": coded(1583971200, 86400),
    "Unix milliseconds at midnight in Madrid": coded(1583967600_000, 86400_000),
    "Unix nanoseconds at noon": coded(1584014400 * 10**9, 86400 * 10**9),
    "decimal years": coded(2020 + 71 / 366, 1 / 366),
    "decimal years at noon": coded(2020 + 71.5 / 366, 1 / 366),
    "a column for each date": "place,3/12/20,3/13/20,3/14/20,3/15/20\nHere,987,1234,15,0\n",
}


@pytest.mark.parametrize("way", FILES)
def test_the_same_series_is_read_however_it_is_written(way):
    cases = parse_cases(FILES[way])
    assert (cases.dates, cases.counts.tolist()) == (DAYS, COUNTS)


def test_a_workbook_is_read_past_its_title_and_its_sheet_of_notes():
    rows = [(datetime(d.year, d.month, d.day), n) for d, n in zip(DAYS, COUNTS, strict=True)]
    content = workbook(About=[["Read me"]], Data=[["Daily cases"], [], ["Date", "Cases"], *rows])
    cases = parse_cases(content)
    assert (cases.dates, cases.counts.tolist(), cases.reading.sheet) == (DAYS, COUNTS, "Data")


@pytest.mark.parametrize("week", ["2020-W{:02}", "2020W{}", "KW {} 2020", "2020-{}", "2020{}"])
def test_iso_weeks_start_on_monday_and_last_seven_days(week):
    cases = parse_cases(f"week,cases\n{week.format(52)},5\n{week.format(53)},3\n")
    assert cases.dates == [date(2020, 12, 21), date(2020, 12, 28)]
    assert cases.lengths.tolist() == [7, 7]


@pytest.mark.parametrize(
    "month", ["{:%Y-%m}", "{:%b %Y}", "{:%m/%Y}", "{:%Y-%m-%d}", "{:%b-%y}", "{:%Y.%m}"]
)
def test_months_have_their_own_lengths(month):
    rows = [f"{month.format(date(2020, m, 1))},{9 - m}" for m in (1, 2, 3)]
    assert parse_cases("\n".join(["month,cases", *rows])).lengths.tolist() == [31, 29, 31]


def test_day_numbers_need_no_calendar():
    cases = parse_cases("day,cases\n3,5\n4,9\n5,2\n")
    assert (cases.dates, cases.times.tolist(), cases.labels[0]) == ([], [0, 1, 2], "day 3")


def test_a_unit_of_time_is_known_only_if_something_says_it():
    assumed = parse_cases("t,cases\n3,5\n4,9\n")
    assert not assumed.reading.unit_known
    assert any("read as days" in note for note in assumed.notes)
    assert parse_cases("t,cases\n3,5\n4,9\n", time_unit="week").reading.unit_known
    for text in ("day,cases\n3,5\n4,9\n", "t,cases\nweek 3,5\nweek 4,9\n", table()):
        assert parse_cases(text).reading.unit_known
