from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from connectors.files.options import FileError
from tests.connectors.files.exports import BERLIN, NAMES, ROWS, expected, planted, read


def wall(time):
    return time.astimezone(BERLIN).replace(tzinfo=None)


def cells(rows=ROWS):
    return [["time", *NAMES], *([wall(time), *values] for time, values in rows)]


def xlsx(folder, sheets, epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := folder / "export.xlsx")
    return path


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
def test_xlsx_in_both_calendars(tmp_path, epoch):
    result = read(xlsx(tmp_path, {"data": cells()}, epoch))
    assert (result.good, result.notes) == (expected(), "")


def test_xls_whatever_it_is_called(tmp_path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for number, row in enumerate(cells(), 3):
        for column, cell in enumerate(row, 2):
            sheet.write(number, column, cell, *[dated] * isinstance(cell, datetime))
    book.save(path := tmp_path / "export.dat")
    assert read(path).good == expected()


@pytest.mark.parametrize("form", ["h:mm", "[h]:mm", "General"])
@pytest.mark.parametrize("first_hour", [0, 1])
def test_separate_date_and_time_cells(tmp_path, form, first_hour):
    rows = planted(datetime(2025, 10, 11, tzinfo=UTC), step=timedelta(hours=1))
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *NAMES])
    for time, values in rows:
        start = wall(time) - timedelta(hours=first_hour)
        book.active.append([start.date(), (start.hour + first_hour) / 24, *values])
        book.active.cell(book.active.max_row, 2).number_format = form
    book.save(path := tmp_path / "export.xlsx")
    assert read(path).good == expected(rows)


def test_a_real_number_is_never_taken_for_thousands(tmp_path):
    rows = [["time", "T1", "T2"], [wall(ROWS[0][0]), 1.234, "7,5"]]
    assert read(xlsx(tmp_path, {"data": rows})).good["T1"] == [(ROWS[0][0], 1.234)]


def test_every_sheet_with_readings_is_read_unless_one_is_chosen(tmp_path):
    cover = [["Exported on"], [wall(ROWS[0][0])]]
    sheets = {"Cover": cover, "Empty": [], "First": cells(ROWS[:20]), "Rest": cells(ROWS[20:])}
    path = xlsx(tmp_path, sheets)
    assert read(path).good == expected()
    assert read(path, sheet="rest").good == expected(ROWS[20:])
    assert read(path, ["First/T1"]).good == {"First/T1": expected(ROWS[:20])["T1"]}
    with pytest.raises(FileError, match=r'no sheet "Last".*"Rest"'):
        read(path, sheet="Last")


def test_a_stray_cell_far_away_is_refused_before_it_fills_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(path := tmp_path / "export.xlsx")
    with pytest.raises(FileError, match="20,000,000 cells"):
        read(path)
