"""Sparkplug B: follows the births and deaths of edge nodes, which give their data its meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from connectors.link import Link, printable
from connectors.mqtt.settings import SPARKPLUG, Message, TopicAddress, sparkplug_topic
from connectors.mqtt.sparkplug_schema import parse_payload, quality_of, rebirth_request, value_of
from connectors.plausible import RECEIPT_STEP, is_possible, plausible_reading
from connectors.readings import Quality, Reading

REBIRTH_EVERY = 60.0  # [s] at most, so that a node that ignores the request is not flooded
_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_UNBORN = (
    "its birth message has not been seen, so its data cannot be read. "
    "Restart the edge node, or give the source sparkplug_rebirth = true"
)


@dataclass
class _Device:
    """A device of an edge node, or the node itself."""

    keys: dict[bytes, list[str]] = field(default_factory=dict)  # of the wanted metrics, by name
    born: bool = False
    names: dict[int, bytes] = field(default_factory=dict)  # by alias
    datatypes: dict[bytes, int] = field(default_factory=dict)

    @property
    def all_keys(self) -> list[str]:
        return [key for keys in self.keys.values() for key in keys]


@dataclass
class _EdgeNode:
    devices: dict[str, _Device] = field(default_factory=dict)
    session: int | None = None  # bdSeq, which ties a death to its birth
    sequence: int | None = None
    interrupted: bool = False  # we were away since its last message
    asked_at: float = -math.inf

    def forget(self) -> None:
        self.session = None
        for name, device in self.devices.items():
            self.devices[name] = _Device(device.keys)


class EdgeNodes:
    """The edge nodes that signals are addressed to."""

    def __init__(self, addresses: Mapping[str, TopicAddress], link: Link) -> None:
        self._link = link
        self._nodes: dict[tuple[str, str], _EdgeNode] = {}
        for key, address in addresses.items():
            topic = sparkplug_topic(address.topic)
            assert topic
            assert address.metric
            node = self._nodes.setdefault((topic.group, topic.node), _EdgeNode())
            device = node.devices.setdefault(topic.device, _Device())
            device.keys.setdefault(address.metric.encode(), []).append(key)
        self._wanting_birth: set[tuple[str, str]] = set()

    def wants(self, topic: str) -> bool:
        levels = sparkplug_topic(topic)
        return bool(levels and levels.kind in _KINDS and (levels.group, levels.node) in self._nodes)

    def reconnected(self) -> None:
        """Note that births may have passed unseen."""
        self._wanting_birth = set(self._nodes)
        for node in self._nodes.values():
            node.interrupted = True

    def rebirth_requests(self, now: float) -> list[tuple[str, bytes]]:
        """Return the topics and payloads of the requests that are due, and take them as sent."""
        due = [n for n in self._wanting_birth if now - self._nodes[n].asked_at >= REBIRTH_EVERY]
        for name in due:
            self._nodes[name].asked_at = now
            self._wanting_birth.remove(name)
        return [(f"{SPARKPLUG}/{group}/NCMD/{node}", rebirth_request(now)) for group, node in due]

    def read(self, message: Message) -> list[Reading]:
        """Return the readings of a message that it `wants`, or raise a `ValueError`."""
        topic = sparkplug_topic(message.topic)
        assert topic
        name = (topic.group, topic.node)
        node = self._nodes[name]
        payload = parse_payload(message.payload)
        if topic.kind == "NDEATH":
            return self._node_death(node, payload, message)
        if topic.kind == "NBIRTH":
            node.forget()
            node.session = _session(payload)
            self._wanting_birth.discard(name)
        if not _follows(node, payload, message) and topic.kind != "NBIRTH":
            self._wanting_birth.add(name)
            if node.interrupted:
                node.forget()  # an alias may mean another metric by now
        node.interrupted &= message.repeated

        device = node.devices.get(topic.device)
        if device is None:
            return []
        if topic.kind == "DDEATH":
            return self._death(device, "its device", message)
        if topic.kind.endswith("BIRTH"):
            self._birth(device, payload)
        elif not device.born:
            self._wanting_birth.add(name)
        return self._metrics(device, payload, message)

    def _birth(self, device: _Device, payload: Any) -> None:
        wanted = [metric for metric in payload.metrics if metric.name in device.keys]
        device.born = True
        device.names = {m.alias: m.name for m in wanted if m.HasField("alias")}
        device.datatypes = {m.name: m.datatype for m in wanted}
        for name in device.keys.keys() - device.datatypes.keys():
            offered = b", ".join(m.name for m in payload.metrics[:30]).decode(errors="replace")
            self._fail(device.keys[name], f"the birth lists no such metric. It has: {offered}")

    def _node_death(self, node: _EdgeNode, payload: Any, message: Message) -> list[Reading]:
        session = _session(payload)
        if None not in (session, node.session) and session != node.session:
            return []  # the broker has only now noticed the end of an earlier connection
        node.forget()
        devices = node.devices.values()
        return [mark for each in devices for mark in self._death(each, "its edge node", message)]

    def _death(self, device: _Device, who: str, message: Message) -> list[Reading]:
        """Mark the moment from which the last values no longer stand."""
        self._fail(device.all_keys, f"{who} has gone offline. Check its power and its link")
        return [Reading(key, message.received, math.nan, Quality.BAD) for key in device.all_keys]

    def _metrics(self, device: _Device, payload: Any, message: Message) -> list[Reading]:
        readings: list[Reading] = []
        problem = None
        for index, metric in enumerate(payload.metrics):
            name = metric.name or (metric.HasField("alias") and device.names.get(metric.alias))
            if not name and not device.born:
                problem = _UNBORN
                self._fail(device.all_keys, problem)
            if keys := device.keys.get(name or b""):
                datatype = metric.datatype or device.datatypes.get(name or b"", 0)
                try:
                    reading = _reading(metric, datatype, payload, message, index)
                except ValueError as error:
                    reason = str(error) if datatype or device.born else _UNBORN
                    problem = f'metric "{(name or b"").decode()}": {reason}'
                    self._fail(keys, reason)
                    continue
                for key in keys:
                    readings.append(reading._replace(key=key))
                    if not metric.is_historical:
                        self._link.failing.pop(key, None)
        if problem:
            self._link.reject(message.topic, problem, message.payload)
        return readings

    def _fail(self, keys: list[str], reason: str) -> None:
        self._link.failing.update(dict.fromkeys(keys, printable(reason, limit=400)))


def _reading(metric: Any, datatype: int, payload: Any, message: Message, index: int) -> Reading:
    received = message.received + index * RECEIPT_STEP
    # The payload's time is when it was sent, which says nothing about a stored value.
    time = (metric.timestamp or (0 if metric.is_historical else payload.timestamp)) / 1000
    if (metric.is_historical or message.retained) and not is_possible(time, received):
        raise ValueError("a stored value has no possible time. Set the edge node's clock")
    return plausible_reading("", time, value_of(metric, datatype), received, quality_of(metric))


def _follows(node: _EdgeNode, payload: Any, message: Message) -> bool:
    """Count a message, and tell whether it is known that none was missed before it."""
    if not payload.HasField("seq"):
        return not node.interrupted
    if node.sequence is None:
        step = None
    else:
        step = (payload.seq - node.sequence) % 256
        if message.repeated and step != 1:
            return True  # counted the first time
    node.sequence = payload.seq
    return step == 1


def _session(payload: Any) -> int | None:
    return next((m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq"), None)
