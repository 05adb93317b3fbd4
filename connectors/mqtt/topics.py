"""Turns each message into the readings of the signals that are addressed to its topic."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from connectors.link import Link, printable
from connectors.mqtt.document import Field, number, parse_document
from connectors.mqtt.number import bare_number
from connectors.mqtt.settings import Broker, Message, TopicAddress
from connectors.mqtt.sparkplug import EdgeNodes
from connectors.mqtt.times import parse_time
from connectors.plausible import RECEIPT_STEP, is_possible, plausible_reading
from connectors.readings import Quality, Reading

MAX_PAYLOAD = 1 << 20  # bytes

_field = lru_cache(maxsize=1024)(Field)  # thousands of meters have the same few


class Topics:
    """What is wanted from one broker. Whatever cannot be read becomes a reject of the link."""

    def __init__(self, broker: Broker, addresses: Mapping[str, TopicAddress], link: Link) -> None:
        self._broker = broker
        self._link = link
        self._signals: dict[str, list[tuple[str, Field | None]]] = {}
        for key, address in addresses.items():
            if address.metric is None:
                field = _field(address.field, address.time_field) if address.field else None
                self._signals.setdefault(address.topic, []).append((key, field))
        self._unheard = set(addresses)
        self.sparkplug = EdgeNodes({k: a for k, a in addresses.items() if a.metric}, link)

    def read(self, message: Message) -> list[Reading]:
        """Return the readings of a message."""
        signals = self._signals.get(message.topic)
        if not signals and not self.sparkplug.wants(message.topic):
            return []  # brought by a wildcard, or by a subscription of an earlier plant file
        try:
            if len(message.payload) > MAX_PAYLOAD:
                raise ValueError(
                    f"the payload has {len(message.payload)} bytes, over the limit of 1 MiB. "
                    "Send smaller batches"
                )
            return self._read(message, signals) if signals else self.sparkplug.read(message)
        except ValueError as error:
            self._link.reject(message.topic, str(error), message.payload)
            for key, _ in signals or ():
                self._pass_over(key, str(error))
            return []

    def _read(self, message: Message, signals: list[tuple[str, Field | None]]) -> list[Reading]:
        readings: list[Reading] = []
        problem = document = None
        absent = 0
        for key, field in signals:
            if field is None:
                readings += self._reading(message, key, bare_number(message.payload))
                continue
            if document is None:
                document = parse_document(message.payload)
            try:
                if not self._read_field(message, key, field, document, readings):
                    absent += not field.optional
                    # Some devices send a different part of their fields in each message.
                    if absent == len(signals):
                        problem = field.absence(document)
                    if key in self._unheard:
                        self._pass_over(key, field.absence(document))
            except ValueError as error:
                problem = f'field "{field.name}": {error}'
                self._pass_over(key, problem)
        if problem:
            self._link.reject(message.topic, problem, message.payload)
        return readings

    def _read_field(
        self, message: Message, key: str, field: Field, document: Any, readings: list[Reading]
    ) -> bool:
        """Add all that is readable before raising for the rest. Tell whether the field is there."""
        samples = field.samples(document)
        unreadable = None
        for index, (value, written) in enumerate(samples):
            try:
                if field.time_name is None:
                    readings += self._reading(message, key, number(value))
                else:
                    time = parse_time(written, self._broker.timezone, message.received)
                    readings += self._reading(message, key, number(value), time, index)
            except ValueError as error:
                unreadable = error
        if unreadable:
            raise unreadable
        return bool(samples)

    def _reading(
        self, message: Message, key: str, value: float, time: float | None = None, index: int = 0
    ) -> tuple[Reading, ...]:
        """Return one reading or none. `time` is None for a signal that is sent without one."""
        if key in self._unheard:
            self._unheard.remove(key)
            self._link.failing.pop(key, None)
        received = message.received + index * RECEIPT_STEP
        if message.retained and (time is None or not is_possible(time, received)):
            # The broker may have kept it for a year.
            undated = plausible_reading(key, None, value, received)._replace(time=math.nan)
            return (undated,) if self._broker.visitor else ()
        if time is None:
            quality = Quality.UNCERTAIN if message.repeated else Quality.GOOD
            return (plausible_reading(key, received, value, received, quality),)
        return (plausible_reading(key, time, value, received),)

    def _pass_over(self, key: str, reason: str) -> None:
        """Say why a signal has no value, unless it has had one, which proves its address."""
        if key in self._unheard:
            self._link.failing[key] = printable(reason, limit=400)
