"""Subscribes to a broker's topics, and reports what it refuses."""

import time
from collections import deque
from collections.abc import Mapping, Sequence

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from connectors.link import Link, Refused
from connectors.mqtt.settings import Broker, TopicAddress, covers, filter_for

FILTERS_AT_ONCE = 50  # keeps a request within the packet size that brokers allow
RETRY_EVERY = 30.0  # [s]


def keys_by_filter(broker: Broker, addresses: Mapping[str, TopicAddress]) -> dict[str, list[str]]:
    """Return the subscriptions that are needed, each with the keys that it feeds."""
    keys: dict[str, list[str]] = {}
    prefix = f"$share/{broker.share}/" if broker.share else ""
    for key, address in addresses.items():
        needed = filter_for(address)
        chosen = next((given for given in broker.filters if covers(given, needed)), needed)
        keys.setdefault(prefix + chosen, []).append(key)
    return keys


class Subscriptions:
    """Those of one connection. Each connection asks anew, in case the broker has forgotten."""

    def __init__(self, client: Client, keys: Mapping[str, list[str]], link: Link) -> None:
        self.complete = False
        self._client = client
        self._keys = keys
        self._link = link
        self._waiting = deque(keys)
        self._asked: list[str] = []
        self._refused: list[str] = []
        self._without_qos = False
        self._retry_at = 0.0

    def ask(self) -> None:
        """Send the next request, if one is due."""
        if self._asked:
            return
        if self._refused and not self._waiting and time.monotonic() > self._retry_at:
            self._waiting, self._refused = deque(self._refused), []
        if self._waiting:
            count = min(FILTERS_AT_ONCE, len(self._waiting))
            self._asked = [self._waiting.popleft() for _ in range(count)]
            self._client.subscribe([(topic_filter, 1) for topic_filter in self._asked])

    def answered(self, codes: Sequence[ReasonCode]) -> None:
        """Take the broker's answer. Raises `Refused` when it has granted nothing at all."""
        failing = self._link.failing
        for topic_filter, code in zip(self._asked, codes, strict=True):
            refusal = _refusal(topic_filter)
            if code.is_failure:
                self._refused.append(topic_filter)
            self._without_qos |= code.value == 0
            for key in self._keys[topic_filter]:
                if code.is_failure:
                    failing[key] = refusal
                elif failing.get(key) == refusal:
                    del failing[key]
        self._asked = []
        if not self._waiting:
            self._conclude()

    def _conclude(self) -> None:
        if len(self._refused) == len(self._keys):
            raise Refused(_refusal(self._refused[0]))
        self.complete = True
        self._retry_at = time.monotonic() + RETRY_EVERY
        if self._refused:
            self._link.up(f"{_refusal(self._refused[0])} ({len(self._refused)} refused in all)")
        elif self._without_qos:
            self._link.up("the broker grants only QoS 0, so an outage loses messages. Allow QoS 1")
        else:
            self._link.up()


def _refusal(topic_filter: str) -> str:
    return f'the broker refused the subscription to "{topic_filter}". Let this user read the topic'
