import pytest

from connectors.files.options import FileError
from tests.connectors.files.exports import read, save


def table(folder, *columns):
    rows = zip(*columns, strict=True)
    body = [";".join([f"2025-10-06 00:{n:02}", *row]) for n, row in enumerate(rows)]
    return save(folder, [";".join(["time", "T1", "T2", "G1"][: len(columns) + 1]), *body])


def values(result):
    return [value for _, value in result.good["T1"]]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("12,5", 12.5), ("-,5", -0.5), ("0,581", 0.581), ("1234,567", 1234.567), ("1,5E+03", 1500),
        ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1.234.567", 1234567), ("1 234,5", 1234.5),
        ("1\u00a0234", 1234), ("1'234.5", 1234.5), ("−3.5", -3.5), (" +7 ", 7), ("72,3 °C", 72.3),
    ],
)  # fmt: skip
def test_spellings_of_a_number(tmp_path, cell, value):
    assert values(read(table(tmp_path, [cell]))) == [value]


@pytest.mark.parametrize(
    "cell", ["Bad", "---", "#DIV/0!", "NaN", "inf", "3.4e38", "1_000", "1,2,3", "1.2 MW", "05. Okt"]
)
def test_a_cell_without_a_number_is_a_bad_reading_and_is_pointed_out(tmp_path, cell):
    result = read(table(tmp_path, ["1.5", cell, "", "2.5"]))
    assert values(result) == [1.5, 2.5]
    assert len(result.bad["T1"]) == 1
    assert f'row 3, "T1": "{cell}"' in result.notes


@pytest.mark.parametrize(
    ("own", "other", "value"),
    [("0.5", "7,5", 1.234), ("0,5", "7.5", 1234), ("5", "7.5", 1.234), ("5", "7,5", 1234)],
)
def test_a_doubtful_mark_follows_its_column_and_else_the_file(tmp_path, own, other, value):
    result = read(table(tmp_path, ["1.234", own], [other, other]))
    assert values(result)[0] == value
    assert ("thousands" in result.notes) == (value == 1234)


def test_a_mark_that_nothing_settles_needs_the_option(tmp_path):
    path = table(tmp_path, ["1,234", "5"])
    with pytest.raises(FileError, match=r'"1,234" is ambiguous.*--decimal'):
        read(path)
    assert values(read(path, decimal="comma")) == [1.234, 5]
    assert values(read(path, decimal="point")) == [1234, 5]


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_throughout_are_decimals(tmp_path, mark):
    result = read(table(tmp_path, [f"72{mark}300"], [f"31{mark}050"], [f"1{mark}118"]))
    assert values(result) == [72.3]
    assert "--decimal" in result.notes
