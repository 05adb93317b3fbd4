"""Times as payloads write them."""

import math
from datetime import datetime, tzinfo

# As seconds this is the year 5138, and as milliseconds 1973.
MILLISECONDS_FROM = 1e11


def parse_time(written: object, timezone: tzinfo, received: float) -> float:
    """Return ISO text, epoch seconds or epoch milliseconds as seconds, and all else as NaN."""
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        return math.nan
    try:
        if isinstance(written, str) and not written.replace(".", "", 1).isdigit():
            return _iso_time(written, timezone, received)
        number = float(written)
    except (ValueError, OverflowError):
        return math.nan
    return number / 1000 if number >= MILLISECONDS_FROM else number


def _iso_time(text: str, timezone: tzinfo, received: float) -> float:
    moment = datetime.fromisoformat(text.strip().upper())
    if moment.tzinfo:
        return moment.timestamp()
    # When summer time ends, an hour of local time comes twice.
    twice = (moment.replace(tzinfo=timezone, fold=fold).timestamp() for fold in (0, 1))
    return min(twice, key=lambda time: abs(time - received))
