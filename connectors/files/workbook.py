"""Excel workbooks, with their cells spelled out as text."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from connectors.files.names import plain
from connectors.files.notes import quote
from connectors.files.options import FileError
from connectors.files.sheet import Row

# A sheet is held in memory whole, as a rectangle of 32 bytes a cell.
MAX_WORKBOOK_MB = 300  # unpacked
MAX_SHEET_CELLS = 20_000_000

_FILLED_CELL = re.compile(rb"""[<:]c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""")
_LAST_DATELESS_YEAR = 1904  # Excel's calendars begin in 1900 and 1904


class WorkbookSheet:
    """One sheet, the `place`-th of `count`."""

    comma_separated = False

    def __init__(self, sheet: CalamineSheet, place: int, count: int) -> None:
        self.name = sheet.name
        self._sheet, self._place, self._count = sheet, place, count
        self._row = 0

    def rows(self) -> Iterator[Row]:
        """Return the rows from the top, empty ones included."""
        if self._sheet.height:
            for number, cells in enumerate(self._sheet.iter_rows()):
                self._row = number
                yield [_spell(cell) for cell in cells]

    def share_read(self) -> float:
        """Return how much of the file the rows taken so far amount to, from 0 to 1."""
        return (self._place + self._row / (self._sheet.total_height + 1)) / self._count


def open_sheets(path: Path, only: str | None) -> Iterator[WorkbookSheet]:
    """Return a workbook's sheets one by one, or `only` the one of that title."""
    try:
        _check_size(path)
        # By content, since exports are often named .xls whatever they are.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            titles = [s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            chosen = [title for title in titles if only is None or plain(title) == plain(only)]
            if only is not None and not chosen:
                raise FileError(
                    f"it has no sheet {quote(only)}. Give --sheet one of "
                    f"{', '.join(map(quote, titles))}."
                )
            for place, title in enumerate(chosen):
                yield WorkbookSheet(workbook.get_sheet_by_name(title), place, len(chosen))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise FileError(
            f"it cannot be opened as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it has a password or is damaged, save it again from Excel."
        ) from None


def _check_size(path: Path) -> None:
    too_large = FileError(
        f"a workbook may unpack to {MAX_WORKBOOK_MB} MB, and a sheet may span "
        f"{MAX_SHEET_CELLS:,} cells; this one is larger. Save it as CSV."
    )
    if path.stat().st_size > MAX_WORKBOOK_MB * 1e6:
        raise too_large
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_MB * 1e6:
            raise too_large
        if "content.xml" in archive.namelist():
            raise FileError("it is an OpenDocument file. Save it as xlsx or CSV.")
        for name in archive.namelist():
            if name.endswith(".xml") and _cells_spanned(archive.read(name)) > MAX_SHEET_CELLS:
                raise too_large


def _cells_spanned(xml: bytes) -> int:
    """Return the area up to the farthest cell: one stray value can make a tiny file vast."""
    columns, last_row = set(), 0
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    last_column = 0
    for letter in max(columns, key=lambda name: (len(name), name), default=b"").upper():
        last_column = 26 * last_column + letter - ord("A") + 1
    return last_column * last_row


def _spell(cell: object) -> str:
    match cell:
        case str():
            return cell
        case float() if cell.is_integer():
            return str(int(cell))
        case float():
            # A fourth decimal shows that the point in 1.234 does not mark thousands.
            return text + "0" if (text := repr(cell))[-4:-3] == "." else text
        case datetime() if cell.year > _LAST_DATELESS_YEAR:
            return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        case date() if cell.year > _LAST_DATELESS_YEAR:
            return cell.isoformat()
        case date():  # a time of day that has run over into "day one"
            return "24:00"
        case time():
            return _clock(
                3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
            )
        case timedelta():
            return _clock(cell.total_seconds())
    return str(cell)


def _clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
