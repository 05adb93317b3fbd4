"""Finds the table in a sheet: its header, its times, and whether it is wide or long."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from connectors.files.names import MAX_NAMES, UNWANTED, Catalogue, is_unit, plain, split_unit
from connectors.files.notes import quote
from connectors.files.numbers import is_number, read_number
from connectors.files.options import FileError, Options
from connectors.files.sheet import Row
from connectors.files.stamps import is_time_number, is_time_of_day, is_written_date, time_of_day

SAMPLE_ROWS = 150  # the table must begin within these
_SAMPLE_CELLS = 1_000_000
_PROBE_CELLS = 200_000

TIME_WORDS = ("time", "date", "stamp", "epoch", "unix", "zeit", "datum", "время", "дата", "时间",
              "日期")  # fmt: skip
_TIME = re.compile("|".join(TIME_WORDS) + r"|^(ts|t|dt|utc)$")
_HOUR = re.compile(r"hour|hr|time|stunde|(uhr)?zeit|час|время|时间")
_VALUE = re.compile(r"(var|tag|real|raw)? ?val(ue)?|reading|(mess)?wert|значение|показание|数?值")
_TAG = re.compile(
    r"(tag|var|variable|signal|point|item|sensor|channel|parameter|metric|node|entity)? ?(name|id)?"
    r"|datenpunkt|messstelle|kanal|(имя )?(тег|тэг|параметр|сигнал|канал|датчик)а?|имя|测点|位号"
)
_DEVICE = re.compile(
    r"(device|meter|(sub)?station|exchanger|site|object|building) ?(name|id|no)?"
    r"|anlage|zähler(nummer)?|объект|прибор|узел( учета| учёта)?|итп|цтп|换热站"
)
_QUALITY = re.compile(r"quality|status ?(code)?|validity|qualität|качество|статус|质量")
_UNIT_COLUMN = re.compile(r"units?|uom|einheit|ед\.? ?изм\.?|единиц[аы]( измерения)?|单位")


class NoTableError(FileError):
    """A sheet holds no readings, as a cover sheet does."""


@dataclass(frozen=True)
class Layout:
    """Where things are, by row and column number from 0."""

    header: Row
    units: Row
    first_row: int
    time: int
    clock: int | None  # the time of day, where it has a column of its own
    values: tuple[int, ...]
    device: int | None = None  # names the meter or substation, where one file holds several
    tag: int | None = None  # names the series, in a long table; so do the next two belong there
    quality: int | None = None
    unit: int | None = None


def find_layouts(rows: Iterable[Row], catalogue: Catalogue, options: Options) -> list[Layout]:
    """Return the layout of a sheet; several, if every series has a time column of its own."""
    sample = _sample(rows)
    times = _time_columns(sample, options.time_column)
    is_reading = [_has_time(row, times[0]) for row in sample]
    header_row = _find_header(sample, is_reading, times[0], catalogue)
    first_row = is_reading.index(True, header_row + 1)
    body = [row for row in sample[first_row:] if any(row)]
    header = _header(sample, header_row)
    units = next(
        filter(_is_units_row, sample[max(header_row - 1, 0) : first_row]), [""] * len(header)
    )

    times = _sections(times, header)
    clock = _clock_column(header, body, times[0]) if len(times) == 1 else None
    others = [c for c in range(len(header)) if c not in times and c != clock]
    layout = Layout(header, units[: len(header)], first_row, times[0], clock, tuple(others))
    if len(times) == 1:
        return [_with_labels(layout, body, catalogue, options)]
    return [
        replace(layout, time=start, values=tuple(range(start + 1, end)))
        for start, end in zip(times, [*times[1:], len(header)], strict=True)
    ]


def _sample(rows: Iterable[Row]) -> list[Row]:
    """Return the first rows, stripped and padded to one width."""
    sample: list[Row] = []
    width = 0
    for row in rows:
        if len(row) > MAX_NAMES:
            raise FileError(
                f"it has more than {MAX_NAMES:,} columns, which is the limit. Split it."
            )
        is_comment = bool(row) and row[0].startswith("# ") and not any(map(is_unit, row))
        sample.append([] if is_comment and len(row) < 3 else [cell.strip() for cell in row])
        width = max(width, len(row))
        if len(sample) == SAMPLE_ROWS or (len(sample) > 10 and len(sample) * width > _SAMPLE_CELLS):
            break
    if not any(map(any, sample)):
        raise NoTableError("it is empty. Export it again.")
    return [row + [""] * (width - len(row)) for row in sample]


def _has_time(row: Row, column: int) -> bool:
    return is_written_date(row[column]) or is_time_number(row[column])


def _time_columns(sample: list[Row], given: str | None) -> list[int]:
    """Return the columns that hold dates, the likeliest first."""
    if given is not None:
        named = [c for row in sample for c, cell in enumerate(row) if plain(cell) == plain(given)]
        if not named or not any(_has_time(row, named[0]) for row in sample):
            raise NoTableError(f"it has no column {quote(given)} with times. Check --time-column.")
        return named[:1]

    probe = [row for row in sample if any(row)][-max(_PROBE_CELLS // len(sample[0]), 2) :]
    written = Counter(c for row in probe for c, cell in enumerate(row) if is_written_date(cell))
    # A counter can look like an Excel serial, so a number is a time only under a fitting name.
    numeric = Counter(
        column
        for column in range(len(sample[0]))
        if column not in written
        and (count := sum(is_time_number(row[column]) for row in probe))
        and ((column == 0 and not written) or any(_TIME.search(plain(r[column])) for r in sample))
        for _ in range(count)
    )
    counts = written + numeric
    if not counts:
        raise NoTableError(
            f"no dates were found in its first {SAMPLE_ROWS} rows, which end with "
            f"{quote(' | '.join(probe[-1]))}. It needs rows of readings with times such as "
            "2025-10-06 14:30 or 06.10.2025 14:30; --time-column names their column."
        )
    columns = [column for column in sorted(counts) if 2 * counts[column] >= max(counts.values())]
    # The date of the export or of the last inspection is the same in every row.
    varying = [c for c in columns if len({r[c] for r in probe if _has_time(r, c)}) > 1]
    clocked = [c for c in varying if c in numeric or any(time_of_day(r[c]) > 0 for r in probe)]
    return clocked or varying or columns


def _sections(times: list[int], header: Row) -> list[int]:
    """Return all time columns if each leads its own values, as WinCC exports them; else one."""
    spans = {end - start for start, end in zip(times, [*times[1:], len(header)], strict=True)}
    return times if len(spans) == 1 and min(spans) > 1 else times[:1]


def _find_header(sample: list[Row], is_reading: list[bool], time: int, names: Catalogue) -> int:
    """Return the number of the header's row, or -1. Titles, groups and units lie around it."""
    # A title may begin with a date too, but has no numbers beside it.
    starts = (
        number
        for number, row in enumerate(sample)
        if is_reading[number] and any(is_number(cell) for c, cell in enumerate(row) if c != time)
    )
    end = next(starts, None) or is_reading.index(True)

    def merit(number: int) -> tuple[int, bool, int, int]:
        cells = [cell for cell in sample[number] if cell and not is_unit(cell)]
        wanted = 0 if names.takes_all else sum(names.find(c) != UNWANTED for c in sample[number])
        words = sum(not is_number(cell) for cell in cells)
        return wanted, words > 1, len(cells), number

    above = [n for n in range(end) if not is_reading[n] and sum(map(bool, sample[n])) > 1]
    return max(above, key=merit, default=-1)


def _header(sample: list[Row], number: int) -> Row:
    """Return the columns' names. Those that repeat get the name of the group above them."""
    if number < 0:
        return [f"column {column + 1}" for column in range(len(sample[0]))]
    header = list(sample[number])
    above = sample[number - 1] if number else [""] * len(header)
    repeats, group = Counter(header), ""
    for column, name in enumerate(header):
        group = above[column] or group
        if not name and sum(map(bool, above)) > 1:
            header[column] = above[column]  # a cell merged over both rows
        elif name and group and repeats[name] > 1:
            header[column] = f"{group} {name}"
    while not header[-1] and not _is_filled(sample[number + 1 :], len(header) - 1, header):
        header.pop()
    return header


def _is_filled(body: list[Row], column: int, header: Row) -> bool:
    """Tell whether a nameless last column holds the times, as it can when columns are reversed."""
    return any(is_written_date(row[column]) for row in body) or not any(header)


def _is_units_row(row: Row) -> bool:
    cells = [cell for cell in row[:200] if cell.strip("-–—[]() ")]
    return bool(cells) and 2 * sum(map(is_unit, cells)) >= len(cells)


def _clock_column(header: Row, body: list[Row], time: int) -> int | None:
    """Return the column with the time of day, if the dates come without one."""
    if any(time_of_day(row[time]) > 0 or read_number(row[time])[0] % 1 > 0 for row in body):
        return None
    for column in sorted(range(len(header)), key=lambda c: (abs(c - time), c < time))[1:8]:
        named = _HOUR.fullmatch(plain(split_unit(header[column])[0]))
        if _mostly(body, column, is_time_of_day) or (named and _mostly(body, column, _is_hour)):
            return column
    return None


def _is_hour(cell: str) -> bool:
    return 0 <= read_number(cell.rstrip("чh. "))[0] <= 24


def _mostly(body: list[Row], column: int, test: Callable[[str], bool]) -> bool:
    cells = [row[column] for row in body if row[column]]
    return 2 * sum(map(test, cells)) > len(cells)


def _with_labels(layout: Layout, body: list[Row], names: Catalogue, options: Options) -> Layout:
    """Tell the columns that say whose reading a row holds from those with the values."""
    header = layout.header
    free = [c for c in layout.values if names.takes_all or names.find(header[c]) == UNWANTED]

    def named(pattern: re.Pattern[str]) -> int | None:
        return next((c for c in free if header[c] and pattern.fullmatch(plain(header[c]))), None)

    device = _given(header, options.device_column, "--device-column", named(_DEVICE))
    values = tuple(column for column in layout.values if column != device)
    wide = replace(layout, device=device, values=values)
    if options.tag_column is None and (len(free) < len(layout.values) or len(free) > 20):
        return wide

    quality, unit, value = named(_QUALITY), named(_UNIT_COLUMN), named(_VALUE)
    rest = [column for column in values if column not in (quality, unit, value)]
    tag = _given(header, options.tag_column, "--tag-column", _tag(rest, body, names, named(_TAG)))
    numeric = [column for column in rest if column != tag and _mostly(body, column, is_number)]
    if value is None and len(numeric) == 1:
        value = numeric[0]
    if tag is None and value is not None and device is not None:
        tag, device = device, None
    if tag is not None and value is not None:
        return replace(wide, values=(value,), device=device, tag=tag, quality=quality, unit=unit)
    if options.tag_column is not None:
        raise FileError('beside the tags it needs one column of numbers, or one called "value".')
    return wide


def _tag(
    columns: Sequence[int], body: list[Row], names: Catalogue, named: int | None
) -> int | None:
    """Return the column whose cells are wanted names, else the one called so, else one of text."""
    for column in () if names.takes_all else columns:
        if any(names.find(row[column]) != UNWANTED for row in body):
            return column
    texts = (c for c in columns if _mostly(body, c, lambda cell: not is_number(cell)))
    return named if named is not None else next(texts, None)


def _given(header: Row, name: str | None, option: str, default: int | None) -> int | None:
    if name is None:
        return default
    for column, cell in enumerate(header):
        if plain(cell) == plain(name):
            return column
    raise NoTableError(f"it has no column {quote(name)}. Check {option}.")
