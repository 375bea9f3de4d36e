"""A matrix is read as people save it, or refused with the cause."""

import io

import numpy as np
import openpyxl
import pytest

from qcore.errors import InputError
from qcore.io.matrix import OtherGroupsError, arranged, parse_matrix, with_own_groups
from qcore.io.tables.ambiguity import AmbiguityError

AGES, BANDS, STARTS = ("child", "adult", "old"), ("0-4", "5-9", "10+"), ("0", "5", "10")
C = [[9, 4.5, 0.5], [1.5, 8, 1], [0.25, 3, 2]]
PAIRS = [(a, b, C[i][j]) for j, b in enumerate(AGES) for i, a in enumerate(AGES)]
LIST = "from,to,contacts\n" + "\n".join(f"{a},{b},{x}" for a, b, x in PAIRS)


def table(header="", labels=("", "", ""), between=",", end=""):
    rows = [a + between.join(map(str, row)) + end for a, row in zip(labels, C, strict=True)]
    return "\n".join([header, *rows])


def read(content, groups=AGES, **answers):
    return arranged(parse_matrix(content, groups, **answers), groups)


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        (table(), AGES),
        (table(between="\t"), AGES),
        (table(between="  "), AGES),
        (table(between=", ", end=","), AGES),
        (table(between=";").replace(".", ","), AGES),
        (table(between=" ").replace(".", ","), AGES),
        (table("Daily contacts, 2008\n\nchild,adult,old") + "\nSource: survey,2008", AGES),
        (table('"","V1","V2","V3"', ('"1",', '"2",', '"3",')), AGES),
        (table('"X0.4" "X5.9" "X10."', ('"0-4" ', '"5-9" ', '"10+" '), " "), BANDS),
        (table('"","[0,5)","[5,10)","10+"', ('"[0,5)",', '"[5,10)",', '"10+",')), BANDS),
        (table("     [,1] [,2] [,3]", ("[1,] ", "[2,] ", "[3,] "), " "), AGES),
        (table(",0,1,2", ("0,", "1,", "2,")), AGES),
        (table("group,child,adult,old", (",", ",", ",")), AGES),
        (table("0,5,10"), STARTS),
        (table("age,0,5,10", ("0,", "5,", "10,")), STARTS),
        (table("0 5 10", ("0 ", "5 ", "10 "), " "), STARTS),
        (table(",0-4,09-May,10+", ("0-4,", "09-May,", "10+,")), BANDS),
        (table("| |child|adult|old|\n|---|---|---|---|", [f"|{a}|" for a in AGES], "|", "|"), AGES),
        (
            table(",child,adult,old,Total", [f"{a}," for a in AGES], end=",7") + "\nTotal,1,2,3,4",
            AGES,
        ),
        (",old,Child,adult\nadult,1,1.5,8\nold,2,0.25,3\nchild,0.5,9,4.5", AGES),
        ("old,child,adult\n2,0.25,3\n0.5,9,4.5\n1,1.5,8", AGES),
        ("old,2,0.25,3\nchild,0.5,9,4.5\nadult,1,1.5,8", AGES),
        (",b,a,c\na,4.5,9,0.5\nb,8,1.5,1\nc,3,0.25,2", AGES),
        (f"C = np.array({C})", AGES),
        (str(np.array(C)), AGES),
        (LIST, AGES),
        (LIST.replace("old,old", "Old,old.") + "\nTotal,,30", AGES),
        ("old,child,adult,age\n1,1.5,8,adult\n2,0.25,3,old\n0.5,9,4.5,child", AGES),
        (
            ",contact.age.group,age.group,value\n"
            + "\n".join(f"{k},{b},{a},{x}" for k, (a, b, x) in enumerate(PAIRS, 1)),
            AGES,
        ),
        ("\n".join(f"{i + 1} {j + 1} {C[i][j]}" for i in range(3) for j in range(3)), AGES),
    ],
)
def test_every_way_of_saving_gives_the_same_matrix(text, groups):
    assert read(text, groups).values.tolist() == C
    assert read(text.replace("\n", "\r\n").encode("utf-16"), groups).values.tolist() == C


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "No table of numbers"),
        ("9,4.5,0.5\n1.5,8,1", "2 rows and 3 columns"),
        (table(end=",7"), "3 rows and 4 columns"),
        (table().replace("8", "NA"), "Row 3 has 'NA'"),
        (table().replace("8", ""), "Row 3 has an empty cell"),
        (table().replace(",8", ",8,2"), "Row 3 has 4 cells"),
        (table("home") + "\n" + table("work"), "one at a time"),
        (table("child,child,old"), "'child' stands twice"),
        (table("old,child"), "do not line up"),
        (table("old,teen,child"), "no group 'teen'"),
        ("1,2\n3,4", r"2 groups, but the model has 3 \(child, adult, old\)"),
        (table(between=";").replace("4.5", "4,5"), "'4,5' is not a number with '.'"),
        (LIST + "\nchild,child,2", "Rows 2 and 11"),
        (LIST.replace(",9", ",NA"), "Row 2 has 'NA'"),
        (LIST.replace(",9", ","), "Row 2 has an empty cell"),
        (LIST.replace("\nchild", "\nkid"), "two columns that name the same groups"),
        (LIST.replace("old,old", "old,odl"), "Row 10 names 'odl'"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_what_was_assumed_is_noted():
    assert not read(table(",child,adult,old", [f"{a}," for a in AGES])).notes
    assert "no labels" in read(table()).notes[0]
    assert "'65+' as old" in read(table("0-17,18-64,65+")).notes[0]
    sparse = read("a,b,n\n" + "\n".join(f"{a},{b},{x}" for a, b, x in PAIRS[1:]))
    assert sparse.values[0, 0] == 0
    assert "child with child" in sparse.notes[1]


def test_doubt_is_a_question_that_a_keyword_answers():
    text = "1.234;2.345\n3.456;4.567"
    with pytest.raises(AmbiguityError):
        read(text, AGES[:2])
    assert read(text, AGES[:2], decimal=",").values[0, 0] == 1234
    assert read(text.replace(";", ","), AGES[:2]).values[0, 0] == 1.234
    settings = "a,b,home,work\n" + "\n".join(f"{a},{b},0,{x}" for a, b, x in PAIRS)
    with pytest.raises(AmbiguityError) as asked:
        read(settings)
    assert [each.answer for each in asked.value.choices] == ["home", "work"]
    assert read(settings, value="work").values.tolist() == C


def test_a_workbook_gives_the_sheet_that_is_asked_for():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, factor in ("home", 1), ("work", 2):
        sheet = book.create_sheet(name)
        for row in [["Contacts"], [], [None, None, *AGES]]:
            sheet.append(row)
        for label, row in zip(AGES, C, strict=True):
            sheet.append([None, label, *(factor * x for x in row)])
    book.save(file)
    with pytest.raises(AmbiguityError, match="Which sheet holds the matrix"):
        read(file.getvalue())
    assert (read(file.getvalue(), sheet="work").values / 2).tolist() == C


def test_a_matrix_between_other_groups_can_bring_its_own():
    matrix = parse_matrix('"","[5,Inf)","[0,5)"\n"[0,5)",2,1.5\n"[5,Inf)",4,3', AGES)
    with pytest.raises(OtherGroupsError):
        arranged(matrix, AGES)
    own = with_own_groups(matrix)
    assert (own.rows, own.values.tolist()) == (("0-4", "5+"), [[1.5, 2], [3, 4]])
