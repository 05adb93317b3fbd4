"""A payload that is a JSON document."""

import math
from codecs import BOM_UTF8
from itertools import islice
from typing import Any

from pydantic_core import from_json

from connectors.mqtt.paths import Where, find, find_timed, parse_path
from connectors.plausible import parse_number


def parse_document(payload: bytes) -> Any:
    """Return the document, or raise a `ValueError`. The parser stops at 200 levels."""
    try:
        return from_json(payload.removeprefix(BOM_UTF8).rstrip(b"\0"), allow_inf_nan=True)
    except ValueError as error:
        if "recursion" in str(error):
            raise ValueError("the JSON is nested more than 200 levels deep") from None
        raise ValueError(f"the payload is not JSON: {error}") from None


class Field:
    """The place of a value in a document, and of its time if it has one."""

    def __init__(self, name: str, time_name: str | None) -> None:
        self.name = name
        self.time_name = time_name
        self._path = parse_path(name)
        self._time_path = parse_path(time_name) if time_name else None
        # A message about another meter or tag is no fault when the path chooses among them.
        self.optional = any(isinstance(step, Where) for step in self._path)

    def samples(self, document: Any) -> list[tuple[Any, Any]]:
        """Return each value that the document has here with its time, both as written."""
        path = self._path
        if type(document) is dict and self.name in document:
            # The common case, and the reason why a key with a dot in it needs no quotes.
            value, time = document[self.name], document.get(self.time_name)
            if type(value) is not list and (time is not None or self.time_name is None):
                return [(value, time)]
            path = (self.name,)
        if self._time_path:
            return find_timed(document, path, self._time_path)
        values = find(document, path)
        if len(values) > 1:
            raise ValueError(
                f"there are {len(values)} values. "
                "Pick one with [0] or [name=…], or give the signal a time_field"
            )
        return [(value, None) for value in values]

    def absence(self, document: Any) -> str:
        """Return the words for a document that has nothing here."""
        names = ", ".join(islice(document, 30)) if isinstance(document, dict) else ""
        return f'the payload has no field "{self.name}"' + (names and f". It has: {names}")


def number(value: Any) -> float:
    """Return a value of a document as a number, NaN for null, or raise a `ValueError`."""
    if type(value) is float:
        return value
    if type(value) is int:
        return float(value) if value.bit_length() < 1000 else math.inf
    if type(value) is str:
        return parse_number(value)
    if value is None:
        return math.nan
    what = {bool: "true or false", dict: "an object", list: "an array"}[type(value)]
    raise ValueError(f"it holds {what}, not a number")
