"""What a user can settle when a file leaves it open, and the error that asks them to."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


class FileError(ValueError):
    """A file cannot be read for certain. The text names the cause and the remedy."""


@dataclass(frozen=True)
class Options:
    """How to read a file. Whatever is None or empty is worked out from the file."""

    timezone: tzinfo = UTC  # of times that carry no offset
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    time_column: str | None = None
    tag_column: str | None = None
    device_column: str | None = None
