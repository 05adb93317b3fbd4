"""The quality column that historians export beside each value."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from connectors.files.notes import Notes, quote
from connectors.readings import Quality

_WORDS = (
    (Quality.BAD, re.compile(r"bad|invalid|error|fail|fault|schlecht|ungültig|плох|недост|ошиб")),
    (Quality.UNCERTAIN, re.compile(r"uncertain|questionable|unsicher|сомнит|неопред")),
    (Quality.GOOD, re.compile(r"good|ok|valid|normal|gut|gültig|хорош|достов|норм|$")),
)
_CLASSIC_GOOD = range(192, 220)  # OPC DA; below 64 is bad there, whereas OPC UA's 0 is good


class QualityReader:
    """Reads words, OPC UA status codes and, once their 192 has been seen, OPC DA's codes."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._classic = False

    def read(self, cells: Sequence[str]) -> NDArray[np.int16]:
        """Return the `Quality` that each cell states."""
        codes = {cell: _code(cell) for cell in dict.fromkeys(cells)}
        self._classic |= any(code in _CLASSIC_GOOD for code in codes.values())
        qualities = {cell: self._quality(cell, code) for cell, code in codes.items()}
        return np.fromiter(map(qualities.__getitem__, cells), np.int16, len(cells))

    def _quality(self, cell: str, code: int | None) -> Quality:
        if code is None:
            for quality, word in _WORDS:
                if word.match(cell.strip().lower()):
                    return quality
        elif self._classic and code < 256:
            return (Quality.BAD, Quality.UNCERTAIN, Quality.BAD, Quality.GOOD)[code >> 6]
        elif code == 0 or code >> 30:
            return Quality(min(code >> 30, Quality.BAD))
        self._notes.add("Values of unknown quality were used as uncertain", example=quote(cell))
        return Quality.UNCERTAIN


def _code(cell: str) -> int | None:
    match = re.fullmatch(r"\s*(?:(\d{1,10})|0x([0-9a-fA-F]{1,8}))\s*", cell)
    return None if match is None else int(match[1]) if match[1] else int(match[2], 16)
