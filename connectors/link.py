"""The running account of one source: its state, its counts, and when to try it again."""

import logging
import random
import time
from datetime import UTC, datetime
from typing import Literal

from connectors.readings import Reject, Sink, SourceState

log = logging.getLogger(__name__)

FIRST_WAIT = 1.0  # [s]
LONGEST_WAIT = 30.0  # [s]
STEADY = 10.0  # [s] a link that broke sooner than this does not start its waits anew
EXCERPT = 200  # characters of a rejected message that are kept

Status = Literal["connecting", "up", "down", "refused"]


class Refused(Exception):
    """One side does not accept the other, and will not until somebody acts. Says what to do."""


class Link:
    """Written by the source's own thread. Any thread may ask for its `state`."""

    def __init__(self, source: str, sink: Sink) -> None:
        self.readings = 0
        self.has_been_up = False
        self.failing: dict[str, str] = {}
        self._source = source
        self._sink = sink
        self._rejects = 0
        self._standing: tuple[Status, datetime, str] = ("connecting", datetime.now(UTC), "")
        self._wait = FIRST_WAIT
        self._up_since: float | None = None

    def state(self) -> SourceState:
        return SourceState(
            self._source, *self._standing, self.readings, self._rejects, self.failing.copy()
        )

    def up(self, detail: str = "") -> None:
        self.has_been_up = True
        self._up_since = self._up_since or time.monotonic()
        self._stand("up", detail)

    def lost(self, status: Literal["down", "refused"], detail: str) -> float:
        """Note why there is no connection, and return how long [s] to wait before the next try."""
        self._stand(status, detail)
        if self._up_since and time.monotonic() - self._up_since > STEADY:
            self._wait = FIRST_WAIT
        self._up_since = None
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT)
        # Links that fell together must not all come back in the same instant.
        return random.uniform(wait / 2, wait)

    def reject(self, address: str, reason: str, payload: bytes = b"") -> None:
        self._rejects += 1
        text = payload[: 4 * EXCERPT].decode(errors="replace")
        self._sink.reject(
            Reject(
                self._source,
                printable(address),
                datetime.now(UTC),
                printable(reason, limit=2 * EXCERPT),
                printable(text),
            )
        )

    def _stand(self, status: Status, detail: str) -> None:
        old_status, since, old_detail = self._standing
        detail = printable(detail, limit=1000)
        if (status, detail) != (old_status, old_detail):
            self._standing = (status, since if status == old_status else datetime.now(UTC), detail)
            level = logging.WARNING if detail else logging.INFO
            log.log(level, 'Source "%s" is %s%s', self._source, status, detail and f": {detail}")


def printable(text: str, limit: int = EXCERPT) -> str:
    """Return the start of an outsider's text, fit for a terminal, a log and a database."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "�" for c in text[:limit])
