"""Fills the gap that an outage has left, from the history that a server keeps."""

import asyncio
import hashlib
import json
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaStatusCodeError

from connectors.durable import write_durably
from connectors.opcua.session import Session, content
from connectors.opcua.settings import Endpoint
from connectors.opcua.variables import Variable, decode, own_time
from connectors.plausible import EARLIEST, MAX_LEAD, plausible_reading
from connectors.readings import Quality, Reading

log = logging.getLogger(__name__)

PAGE = 1000  # values in one answer
OVERLAP = 60.0  # [s] read again after a restart, for what had arrived but was not yet stored
_HISTORY_READ = 0b100  # of a node's access level

Record = Callable[[list[Reading]], bool]  # tells whether it took them


class History:
    """Knows, also over a restart, from when each variable's history must be read."""

    def __init__(self, endpoint: Endpoint, variables: list[Variable]) -> None:
        self._name = endpoint.name
        self._variables = variables
        digest = hashlib.sha256(endpoint.name.encode()).hexdigest()[:16]
        self._file = endpoint.folder / "history" / f"{digest}.json"
        self._saved = self._noted = self._load()
        self._gaps = {
            handle: self._saved[name] - OVERLAP
            for handle, variable in enumerate(variables if self._saved else ())
            if (name := str(variable.name)) in self._saved
        }
        self._kept: dict[int, str] = {h: str(variables[h].name) for h in self._gaps}

    def note_outage(self) -> None:
        """Open a gap after each variable's last value. An older one that is still open stays."""
        for handle, variable in enumerate(self._variables):
            if variable.dated is not None:
                self._gaps.setdefault(handle, variable.dated)

    async def fill(self, session: Session, record: Record) -> None:
        """Read the open gaps of the variables that have a history."""
        handles = [h for h, variable in enumerate(self._variables) if variable.id is not None]
        nodes = [self._variables[handle].id for handle in handles]
        levels = []
        for portion in session.portions(nodes):
            async with session.turns.take(len(portion)):
                levels += await session.read(portion, AttributeIds.AccessLevel)
        for handle, level in zip(handles, levels, strict=True):
            if (content(level) or 0) & _HISTORY_READ:
                self._kept[handle] = str(self._variables[handle].name)
            elif content(level) is not None:
                self._kept.pop(handle, None)
                self._gaps.pop(handle, None)
        for handle in handles:
            if handle in self._gaps and handle in self._kept:
                try:
                    await self._fill(session, handle, record)
                except UaStatusCodeError as error:
                    if "Session" in (name := ua.StatusCode(error.code).name) or "Channel" in name:
                        raise
                    node = self._kept[handle]
                    log.warning('Source "%s" gives no history of %s: %s', self._name, node, name)
                del self._gaps[handle]

    async def save(self, *, all_stored: bool = False) -> None:
        """Write down how far each variable had come at the last call, which is stored by now."""
        reached = {
            name: mark
            for handle, name in self._kept.items()
            if (mark := self._gaps.get(handle, self._variables[handle].dated)) is not None
        }
        marks, self._noted = reached if all_stored else reached | self._noted, reached
        if marks != self._saved:
            try:
                await asyncio.to_thread(write_durably, self._file, json.dumps(marks).encode())
                self._saved = marks
            except OSError as error:
                log.debug("%s is not written, so more will be read again: %s", self._file, error)

    def _load(self) -> dict[str, float]:
        try:
            marks = json.loads(self._file.read_bytes())
            return {name: float(mark) for name, mark in marks.items() if mark >= EARLIEST}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, TypeError, AttributeError) as error:
            log.warning("%s cannot be read, so the last gap stays open: %s", self._file, error)
            return {}

    async def _fill(self, session: Session, handle: int, record: Record) -> None:
        variable = self._variables[handle]
        start, end, bookmark = self._gaps[handle], time.time() + MAX_LEAD, None
        while start < end:
            details = ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=datetime.fromtimestamp(start, UTC),
                EndTime=datetime.fromtimestamp(end, UTC),
                NumValuesPerNode=PAGE,
                ReturnBounds=False,
            )
            request = ua.HistoryReadParameters(
                HistoryReadDetails=details,
                TimestampsToReturn=ua.TimestampsToReturn.Source,
                ReleaseContinuationPoints=False,
                NodesToRead=[ua.HistoryReadValueId(variable.id, ContinuationPoint=bookmark)],
            )
            [result] = await session.services.history_read(request)
            result.StatusCode.check()
            page = getattr(result.HistoryData, "DataValues", None) or []
            readings = _readings(variable, page)
            if not record(readings):
                await asyncio.Future()  # the service is stopping, and the gap stays open
            if readings:
                self._gaps[handle] = readings[-1].time
            bookmark = result.ContinuationPoint
            if not bookmark:
                # Some servers cut a page short without saying that there is more.
                if len(page) < PAGE or self._gaps[handle] <= start:
                    return
                start = self._gaps[handle]


def _readings(variable: Variable, page: list[ua.DataValue]) -> list[Reading]:
    now = time.time()
    readings = []
    for data in page:
        moment, own = own_time(data, now)
        if moment is not None:  # the time of receipt would be a lie about an old value
            value, quality, _ = decode(data)
            quality = quality if own else max(quality, Quality.UNCERTAIN)
            readings += [plausible_reading(k, moment, value, now, quality) for k in variable.keys]
    return readings
