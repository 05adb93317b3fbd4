"""Turns the rows of a table into readings, a block at a time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from itertools import chain, compress, islice

import numpy as np
from numpy.typing import NDArray

from connectors.files.batch import Batch, join
from connectors.files.labels import Labels
from connectors.files.layout import Layout
from connectors.files.local_time import Seconds, in_second_pass, offsets
from connectors.files.names import UNWANTED, Catalogue, plain
from connectors.files.notes import Notes, quote
from connectors.files.numbers import Form, NumberReader
from connectors.files.options import FileError, Options
from connectors.files.quality import QualityReader
from connectors.files.sheet import Row, Sheet
from connectors.files.stamps import StampReader, join_stamp
from connectors.readings import Quality

BLOCK_CELLS = 150_000
MAX_ROWS_WITHOUT_TIME = 1_100_000  # in a row; Excel can save a whole sheet of bare separators
# A few damaged rows are left out with a note. Beyond this, the table has been misunderstood.
_DAMAGED_SHARE, _DAMAGED_ROWS = 0.1, 10


class Table:
    """The readings that one `Layout` finds in a sheet."""

    def __init__(
        self, sheet: Sheet, layout: Layout, catalogue: Catalogue, options: Options, notes: Notes
    ) -> None:
        self._sheet, self._layout, self._catalogue, self._notes = sheet, layout, catalogue, notes
        self._zone = UTC if "utc" in plain(layout.header[layout.time]) else options.timezone
        self._labels = Labels(layout, catalogue)
        self._stamps = StampReader(options.date_order, self._date_cells)
        self._numbers = NumberReader(options.decimal, notes, comma_separated=sheet.comma_separated)
        self._qualities = QualityReader(notes)
        self._last_date = ""
        self._repeated_hours = _RepeatedHours()

    def batches(self) -> Iterator[Batch]:
        """Return the readings in the file's order, but those of repeated hours last."""
        rows = islice(self._sheet.rows(), self._layout.first_row, None)
        size = max(BLOCK_CELLS // len(self._layout.header), 1)
        first, timeless = self._layout.first_row + 1, 0
        while block := list(islice(rows, size)):
            self._square(block, first, is_last=len(block) < size)
            wall, offset = self._times(block, first)
            timed = ~np.isnan(wall)
            timeless = 0 if timed.any() else timeless + len(block)
            if timeless > MAX_ROWS_WITHOUT_TIME:
                raise FileError(f"over {MAX_ROWS_WITHOUT_TIME:,} rows have no time. Delete them.")
            if timed.any():
                numbers = first + np.flatnonzero(timed)
                kept = list(compress(block, timed.tolist()))
                yield self._readings(kept, numbers, wall[timed], offset[timed])
            first += len(block)
        yield self._repeated_hours.settle(self._notes)

    def _date_cells(self) -> Iterator[str]:
        column = self._layout.time
        rows = islice(self._sheet.rows(), self._layout.first_row, None)
        return (row[column] for row in rows if len(row) > column)

    def _square(self, block: list[Row], first: int, *, is_last: bool) -> None:
        """Give every row the header's width. One whose cells may have slipped is emptied."""
        width = len(self._layout.header)
        overlong = []
        for place in [place for place, row in enumerate(block) if len(row) != width]:
            row = block[place]
            where = f"in row {first + place}: {quote(' | '.join(row[:12]))}"
            if "".join(row[width:]).strip():
                overlong.append(where)
                row = []
            elif len(row) < width and is_last and place == len(block) - 1 and any(row):
                self._notes.add("The last row is incomplete and was left out", example=where)
                row = []
            elif 1 < len(row) < width:
                self._notes.add("Rows with too few cells were read from the left", example=where)
            block[place] = row[:width] + [""] * (width - len(row))
        if _too_many(len(overlong), len(block)):
            raise FileError(
                f"there are more cells than the header's {width} {overlong[0]}. If numbers have "
                "decimal commas, export with semicolons or quotes; else name every column."
            )
        if overlong:
            self._notes.add("Rows with too many cells were left out", len(overlong), overlong[0])

    def _times(self, block: list[Row], first: int) -> tuple[Seconds, Seconds]:
        """Return each row's clock and offset as `StampReader` does, and account for the rest."""
        cells = self._stamp_cells(block)
        wall, offset = self._stamps.read(cells)
        damaged = []
        for place in np.flatnonzero(np.isnan(wall)).tolist():
            row = block[place]
            if not "".join(row).strip() or self._is_header(row, first + place):
                continue
            where = f"in row {first + place}: {quote(cells[place].strip() or ' | '.join(row[:12]))}"
            if any(map(str.isdigit, cells[place])):
                damaged.append(where)
            elif any(row[column].strip() for column in self._layout.values):
                self._notes.add("Rows without a time, such as totals, were left out", 1, where)
        if _too_many(len(damaged), len(block)):
            raise FileError(
                f"{len(damaged):,} times cannot be read, the first {damaged[0]}. Write them like "
                "2025-10-06 14:30, or name another column with --time-column."
            )
        if damaged:
            self._notes.add("Rows with an unreadable time were left out", len(damaged), damaged[0])
        return wall, offset

    def _stamp_cells(self, block: list[Row]) -> list[str]:
        time, clock = self._layout.time, self._layout.clock
        if clock is None:
            return [row[time] for row in block]
        pairs = []
        for row in block:
            # Reports write the date only beside the day's first hour.
            self._last_date = row[time].strip() or self._last_date
            pairs.append((self._last_date, row[clock]))
        stamps = {pair: join_stamp(*pair) for pair in dict.fromkeys(pairs)}
        return [stamps[pair] for pair in pairs]

    def _is_header(self, row: Row, number: int) -> bool:
        """Tell whether the header is repeated here, as on a new page or in joined exports."""
        header, names = list(map(plain, self._layout.header)), list(map(plain, row))
        if header[self._layout.time] not in names or len(set(header) & set(names) - {""}) < 2:
            return False
        if not all(old.endswith(new) for old, new in zip(header, names, strict=True)):
            raise FileError(
                f"row {number} begins a table with other columns. Split the file there."
            )
        return True

    def _readings(
        self, rows: list[Row], numbers: NDArray[np.intp], wall: Seconds, offset: Seconds
    ) -> Batch:
        tracks, series = self._labels.read(rows)
        row_of, place = np.nonzero(series != UNWANTED)
        width = len(self._layout.header)
        grid = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
        cells = grid[row_of * width + np.array(self._layout.values, np.intp)[place]].tolist()
        series = series[row_of, place]
        values, forms = self._numbers.read(cells, series)

        quality = np.zeros(len(cells), np.int16)
        if (column := self._layout.quality) is not None:
            quality = self._qualities.read(grid[row_of * width + column].tolist())
        texts = np.flatnonzero(forms == Form.TEXT)
        if len(texts) and not self._catalogue.takes_all:
            name = self._catalogue.names[series[texts[0]]]
            where = f"in row {numbers[row_of[texts[0]]]}, {quote(name)}: {quote(cells[texts[0]])}"
            self._notes.add("Cells without a number count as bad readings", len(texts), where)
        quality[texts] = Quality.BAD

        before, after = self._offsets(wall, offset, numbers)
        batch = Batch(series, (wall - before)[row_of], values, quality)
        filled = forms != Form.EMPTY
        self._repeated_hours.hold(batch[filled], row_of[filled], wall, tracks, before - after)
        return batch[filled & (before <= after)[row_of]]

    def _offsets(
        self, wall: Seconds, stated: Seconds, numbers: NDArray[np.intp]
    ) -> tuple[Seconds, Seconds]:
        """Return each row's UTC offsets as `offsets` does, unless it states its own."""
        before, after, local = stated.copy(), stated.copy(), np.isnan(stated)
        before[local], after[local] = offsets(wall[local], self._zone)
        if len(skipped := numbers[before < after]):
            self._notes.add(
                f"Times that {self._zone} skips in spring were read as winter time; if the logger "
                "ignores daylight saving, give its offset, as in --timezone +01:00",
                len(skipped),
                f"in row {skipped[0]}",
            )
        return before, after


class _RepeatedHours:
    """Holds back the readings of the hour in which clocks go back, until all of it is known."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []
        self._row_of: list[NDArray[np.intp]] = []  # for each reading, among the rows held
        self._rows: list[tuple[Seconds, NDArray[np.intp], Seconds]] = []
        self._count = 0
        self._rise = 0.0  # positive if the file runs forward in time
        self._last = np.nan

    def hold(
        self,
        batch: Batch,
        row_of: NDArray[np.intp],
        wall: Seconds,
        tracks: NDArray[np.intp],
        repeat: Seconds,
    ) -> None:
        """Keep the readings of those rows whose time on the wall comes again `repeat` later."""
        self._rise += np.nansum(np.sign(np.diff(wall, prepend=self._last)))
        self._last = wall[-1]
        if (held := repeat > 0).any():
            self._batches.append(batch[held[row_of]])
            self._row_of.append((self._count + np.cumsum(held) - 1)[row_of[held[row_of]]])
            self._rows.append((wall[held], tracks[held], repeat[held]))
            self._count += int(held.sum())

    def settle(self, notes: Notes) -> Batch:
        """Return the readings held, each in the pass that the order of the rows shows."""
        batch = join(self._batches)
        if not self._count:
            return batch
        wall, tracks, repeat = (np.concatenate(parts) for parts in zip(*self._rows, strict=True))
        second = in_second_pass(wall, tracks, newest_first=self._rise < 0)
        if not second.any():
            notes.add("The hour in which clocks go back appears once, and was read as summer time")
        return replace(batch, time=batch.time + (second * repeat)[np.concatenate(self._row_of)])


def _too_many(damaged: int, rows: int) -> bool:
    return damaged == rows or damaged > max(_DAMAGED_ROWS, _DAMAGED_SHARE * rows)
