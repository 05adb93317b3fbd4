"""Writes planted readings as files, and reads files back into plain values."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from connectors.files.names import Catalogue
from connectors.files.notes import Notes
from connectors.files.options import Options
from connectors.files.reader import read_file
from connectors.readings import Quality

BERLIN = ZoneInfo("Europe/Berlin")
NAMES = ("T1", "T2", "G1")


def planted(start=datetime(2025, 10, 11, 20, tzinfo=UTC), count=60, step=timedelta(minutes=50)):
    """Return rows of a time and three values. They pass the 12th, which settles the date order."""
    return [
        (start + n * step, (round(70.1 + n / 10, 1), round(n / 4 - 3, 2), round(0.9 + n / 91, 3)))
        for n in range(count)
    ]


ROWS = planted()


def expected(rows=ROWS, names=NAMES):
    return {name: [(time, values[n]) for time, values in rows] for n, name in enumerate(names)}


def lines(rows=ROWS, stamp="{:%Y-%m-%d %H:%M:%S}", mark=".", separator=",", header=None):
    """Return a wide table in Berlin's time. `stamp` is a format or a function of that time."""
    spell = stamp if callable(stamp) else stamp.format
    body = [
        [spell(time.astimezone(BERLIN)), *(str(value).replace(".", mark) for value in values)]
        for time, values in rows
    ]
    return [separator.join(row) for row in [header or ["time", *NAMES], *body]]


class Read(NamedTuple):
    good: dict  # by name, the times and values in the order of time
    bad: dict
    notes: str
    catalogue: Catalogue


def read(path, names=NAMES, known=(), **options):
    catalogue, notes, good, bad = Catalogue(names), Notes(), {}, {}
    for batch, _ in read_file(
        path, catalogue, Options(**{"timezone": BERLIN} | options), notes, known
    ):
        for series, time, value, quality in zip(*vars(batch).values(), strict=True):
            readings = (bad if quality == Quality.BAD else good).setdefault(
                catalogue.names[series], []
            )
            readings.append((datetime.fromtimestamp(time, UTC), value))
    return Read(
        {name: sorted(r) for name, r in good.items()}, bad, "\n".join(notes.lines()), catalogue
    )


def save(folder, rows, encoding="utf-8", newline="\n", name="export.csv"):
    path = folder / name
    path.write_bytes("".join(row + newline for row in rows).encode(encoding))
    return path
