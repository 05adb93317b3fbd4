"""One connection to a broker, from its login to its end."""

import contextlib
import logging
import os
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from paho.mqtt.client import ConnectFlags
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from connectors.link import Link, Refused
from connectors.mqtt.bulk import BulkClient
from connectors.mqtt.client import CONNECT_TIMEOUT, configure
from connectors.mqtt.settings import Broker, Message
from connectors.mqtt.subscriptions import Subscriptions
from connectors.mqtt.topics import Topics
from connectors.readings import Reading, Sink

log = logging.getLogger(__name__)

BATCH = 250  # messages handed to the sink at once, if so many are waiting
IN_FLIGHT = 1000  # unacknowledged messages that an MQTT 5 broker is asked to allow
NEVER_EXPIRES = 0xFFFFFFFF
TICK = 0.5  # [s] between looks at the keep-alive
FAREWELL = 1.0  # [s]

_REMEDIES = {
    "Unsupported protocol version": "Set the source's version to one that the broker speaks",
    "Client identifier not valid": "Give the source a client_id that the broker allows",
}
_PASSING = ("Server unavailable", "Server busy", "Connection rate exceeded")


class Connection:
    """All of paho is called from the one thread that calls `run`.

    A message's number means something only on the connection that brought it. So each
    connection has a client and acknowledgements of its own, and late ones end with it.
    """

    def __init__(
        self, broker: Broker, topics: Topics, keys: Mapping[str, list[str]], link: Link, sink: Sink
    ) -> None:
        self._broker, self._topics, self._link, self._sink = broker, topics, link, sink
        self._client = client = configure(BulkClient, broker, persistent=not broker.visitor)
        self._subscriptions = Subscriptions(client, keys, link)
        self._committed: deque[list[int]] = deque()  # message numbers, from the sink's thread
        self._alarm, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        self._ended: str | None = None
        client.on_connect = self._on_connect
        client.on_subscribe = lambda _c, _u, _mid, codes, _p: self._subscriptions.answered(codes)
        client.on_disconnect = self._on_disconnect

    def run(self, paused: threading.Event, stopping: threading.Event) -> None:
        """Return once `stopping` is set. Raises `Refused` or an `OSError` if it ends otherwise."""
        client = self._client
        with self._alarm, self._bell, selectors.DefaultSelector() as selector:
            wire = self._connect()
            with wire:
                selector.register(wire, selectors.EVENT_READ)
                selector.register(self._alarm, selectors.EVENT_READ)
                deadline = time.monotonic() + CONNECT_TIMEOUT
                while not stopping.is_set():
                    self._wait(selector, wire)
                    self._acknowledge()
                    inbox = client.receive(BATCH)
                    if not paused.is_set():  # what is not acknowledged comes again
                        self._hand_over(inbox)
                    if client.is_connected():
                        self._subscriptions.ask()
                        self._ask_for_births()
                    client.loop_write()
                    client.loop_misc()
                    if self._ended:
                        raise ConnectionError(self._ended)
                    if not client.is_connected() and time.monotonic() > deadline:
                        raise TimeoutError
                self._acknowledge()
                self._leave(wire)

    def wake(self) -> None:
        """End the wait for the network. Any thread may call this."""
        with contextlib.suppress(OSError):  # the connection has ended, or is already being woken
            self._bell.send(b"!")

    def _connect(self) -> socket.socket:
        broker = self._broker
        options: dict[str, Any] = {}
        if broker.version == "5":
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = 0 if broker.visitor else NEVER_EXPIRES
            properties.ReceiveMaximum = IN_FLIGHT
            options = {"clean_start": broker.visitor, "properties": properties}
        self._client.connect(broker.host, broker.port, broker.keepalive, **options)
        wire = self._client.socket()
        if not isinstance(wire, socket.socket):
            raise ConnectionError(self._ended)
        # The broker sends nothing more until our small acknowledgements reach it.
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return wire

    def _on_connect(self, _c: Any, _u: Any, flags: ConnectFlags, code: ReasonCode, _p: Any) -> None:
        if str(code) in _PASSING:
            raise ConnectionError(f"the broker answered: {code}")
        if code.is_failure:
            remedy = _REMEDIES.get(str(code), "Check the user, the password and the certificate")
            raise Refused(f"the broker refused the login: {code}. {remedy}")
        if self._link.has_been_up and not flags.session_present:
            log.warning(
                'Source "%s": the broker has forgotten our session, and any messages that waited '
                "in it. Turn on its persistence",
                self._broker.name,
            )
        self._topics.sparkplug.reconnected()

    def _on_disconnect(self, _c: Any, _u: Any, _flags: Any, code: ReasonCode, _p: Any) -> None:
        unspecific = str(code) in ("Unspecified error", "Normal disconnection")
        self._ended = self._ended or ("the connection was closed" if unspecific else str(code))

    def _wait(self, selector: selectors.BaseSelector, wire: socket.socket) -> None:
        writing = selectors.EVENT_WRITE if self._client.want_write() else 0
        selector.modify(wire, selectors.EVENT_READ | writing)
        for ready, _ in selector.select(0 if self._client.has_unread() else TICK):
            if ready.fileobj is self._alarm:
                self._alarm.recv(4096)

    def _hand_over(self, inbox: list[tuple[int | None, Message]]) -> None:
        kept_by_broker: list[Reading] = []
        fleeting: list[Reading] = []
        numbers = []
        for number, message in inbox:
            if number is None:
                fleeting += self._topics.read(message)
            else:
                numbers.append(number)
                kept_by_broker += self._topics.read(message)
        if fleeting:
            self._sink.record(fleeting)
        if numbers:
            self._sink.deliver(kept_by_broker, lambda: self._note_committed(numbers))
        self._link.readings += len(kept_by_broker) + len(fleeting)

    def _note_committed(self, numbers: list[int]) -> None:
        self._committed.append(numbers)
        self.wake()

    def _acknowledge(self) -> None:
        while self._committed:
            self._client.ack_all(self._committed.popleft())

    def _ask_for_births(self) -> None:
        if self._broker.rebirth and self._subscriptions.complete:
            for topic, payload in self._topics.sparkplug.rebirth_requests(time.time()):
                self._client.publish(topic, payload)

    def _leave(self, wire: socket.socket) -> None:
        """Let the broker hang up. Closing on unread data would cost the last acknowledgements."""
        deadline = time.monotonic() + FAREWELL
        with contextlib.suppress(OSError), socket.socket(fileno=os.dup(wire.fileno())) as twin:
            self._client.disconnect()
            twin.settimeout(FAREWELL)
            while twin.recv(65_536) and time.monotonic() < deadline:
                pass
