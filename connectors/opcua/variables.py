"""Turns what a server says about its variables into readings."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from asyncua import ua

from connectors.link import Link, printable
from connectors.opcua.session import content
from connectors.opcua.settings import NodeAddress, NodeName, parse_node
from connectors.plausible import RECEIPT_STEP, is_possible, parse_number, plausible_reading
from connectors.readings import Quality, Reading

# A change that is dated this long before we last heard of its node is a replay, or comes from a
# wrong clock. It does not show what holds now.
LATE = 600.0  # [s]

_SEVERITIES = (Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.BAD)  # a status's top bits


@dataclass(slots=True)
class Variable:
    """A node that is read, and the last that was heard of it. It outlives connections."""

    name: NodeName
    keys: list[str] = field(default_factory=list)
    id: ua.NodeId | None = None  # on the present connection
    heard: float | None = None  # when it last gave a reading
    stamp: datetime | None = None  # the server's time for the value, possible or not
    dated: float | None = None  # the last of those times that was possible
    value: float = math.nan
    quality: Quality = Quality.BAD
    late: bool = False

    def differs(self, data: ua.DataValue) -> bool:
        """Tell whether `data` holds another value or quality than the last one."""
        value, quality, _ = decode(data)
        return quality != self.quality or (quality != Quality.BAD and value != self.value)


class Variables:
    """The variables of one server. Each one's place in `all` is its handle."""

    def __init__(self, addresses: Mapping[str, NodeAddress], link: Link) -> None:
        self._link = link
        by_name: dict[NodeName, Variable] = {}
        for key, address in addresses.items():
            name = parse_node(address.node)
            by_name.setdefault(name, Variable(name)).keys.append(key)
        self.all = list(by_name.values())

    def fail(self, variable: Variable, reason: str) -> None:
        self._link.failing.update(dict.fromkeys(variable.keys, printable(reason, limit=400)))

    def take(self, news: Iterable[tuple[Variable, ua.DataValue]], now: float) -> list[Reading]:
        """Return the readings for values that arrived at `now`.

        A value that is already known is taken as proof that it still holds.
        """
        readings: list[Reading] = []
        failing = self._link.failing
        for variable, data in news:
            now += RECEIPT_STEP
            value, quality, problem = decode(data)
            if problem:
                self.fail(variable, problem)
            time, sure = self._time(variable, data, value, quality, now)
            if time is None:
                continue
            flagged = quality if sure else max(quality, Quality.UNCERTAIN)
            for key in variable.keys:
                readings.append(plausible_reading(key, time, value, now, flagged))
                if failing and not problem:
                    failing.pop(key, None)
        return readings

    def _time(
        self, variable: Variable, data: ua.DataValue, value: float, quality: Quality, now: float
    ) -> tuple[float | None, bool]:
        """Note the value. Return its time, or None to skip it, and whether that is its own."""
        stamp = data.SourceTimestamp or data.ServerTimestamp
        time, own = own_time(data, now)
        heard, restamped = variable.heard, stamp != variable.stamp
        same = quality == variable.quality and (value == variable.value or quality == Quality.BAD)
        variable.heard, variable.stamp = now, stamp
        variable.value, variable.quality = value, quality
        if heard and same and quality == Quality.BAD and not (restamped and own):
            return None, False  # that it is still bad is no news
        if time is None:
            variable.late = False
            return now, False
        if not heard or restamped:
            variable.late = heard is not None and time < heard - LATE
            variable.dated = time
            return time, own
        if same:
            return (None if variable.late else now), own
        return now, False  # the value has changed and its time has not


def own_time(data: ua.DataValue, now: float) -> tuple[float | None, bool]:
    """Return the source time, else the server time, else None, and whether it is the first."""
    if data.SourceTimestamp and is_possible(time := data.SourceTimestamp.timestamp(), now):
        return time, True
    if data.ServerTimestamp and is_possible(time := data.ServerTimestamp.timestamp(), now):
        return time, False
    return None, False


def decode(data: ua.DataValue) -> tuple[float, Quality, str | None]:
    """Return the number, its quality, and what is wrong if it is bad."""
    quality = _SEVERITIES[data.StatusCode.value >> 30] if data.StatusCode else Quality.GOOD
    value = content(data)
    if quality == Quality.BAD and data.StatusCode:
        kept = value if type(value) is float else math.nan
        return kept, quality, describe(data.StatusCode)
    if type(value) is not float:
        try:
            if isinstance(value, bool) or not isinstance(value, int | str):
                what = "nothing" if value is None else f"a {type(value).__name__}"
                raise ValueError(f"the node holds {what}, not a number")
            value = parse_number(value) if isinstance(value, str) else float(value)
        except ValueError as error:
            return math.nan, Quality.BAD, f"{error}. Check that it is the right node"
    if not math.isfinite(value):
        return math.nan, Quality.BAD, f"the node holds {value}. Check the sensor"
    return value, quality, None


def describe(status: ua.StatusCode) -> str:
    """Return the cause and the remedy for a node's bad status."""
    name = ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name
    if name.startswith(("BadNodeId", "BadAttributeId")):
        return f"the server has no such variable ({name}). List them with `platewatch browse`"
    if name in ("BadUserAccessDenied", "BadNotReadable"):
        return f"the server does not let us read it ({name}). Give the user that right"
    if name == "BadTooManyMonitoredItems":
        return f"the server can watch no more nodes ({name}). Give the source poll_every_s"
    return f"the server reports {name}. Check the sensor and the controller"
