"""Keeps one broker connected, whatever ends a connection."""

import logging
import ssl
import threading
from collections.abc import Mapping
from typing import Literal

from connectors.link import Link, Refused
from connectors.mqtt.connection import Connection
from connectors.mqtt.settings import Broker, TopicAddress
from connectors.mqtt.subscriptions import keys_by_filter
from connectors.mqtt.topics import Topics
from connectors.readings import Sink, SourceState

log = logging.getLogger(__name__)

STOP_WITHIN = 3.0  # [s] a connection attempt cannot be interrupted, and is left to time out


class MqttConnector:
    """A `Connector` for the signals at `addresses`, by key."""

    def __init__(self, broker: Broker, addresses: Mapping[str, TopicAddress], sink: Sink) -> None:
        self._broker = broker
        self._sink = sink
        self._link = Link(broker.name, sink)
        self._topics = Topics(broker, addresses, self._link)
        self._keys = keys_by_filter(broker, addresses)
        self._connection: Connection | None = None
        self._paused = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"mqtt {broker.name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def pause(self) -> None:
        self._paused.set()

    def stop(self) -> None:
        self._stopping.set()
        if self._connection:
            self._connection.wake()
        if self._thread.is_alive():
            self._thread.join(STOP_WITHIN)

    def states(self) -> list[SourceState]:
        return [self._link.state()]

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._connection = Connection(
                    self._broker, self._topics, self._keys, self._link, self._sink
                )
                self._connection.run(self._paused, self._stopping)
            except Exception as error:
                self._stopping.wait(self._link.lost(*self._explain(error)))

    def _explain(self, error: Exception) -> tuple[Literal["down", "refused"], str]:
        broker = self._broker
        where = f"{broker.host}:{broker.port}"
        if isinstance(error, Refused):
            return "refused", str(error)
        if isinstance(error, ssl.SSLCertVerificationError):
            return "refused", (
                f"the certificate of {where} is not trusted: {error.verify_message}. "
                "Point ca at its issuer, and use the host name that it was issued for"
            )
        if not isinstance(error, OSError):
            log.error('The connection of source "%s" broke', broker.name, exc_info=error)
            return "down", f"the connection broke on a {type(error).__name__}. See the log"
        cause = "no answer" if isinstance(error, TimeoutError) else error.strerror or str(error)
        remedy = "Check the broker, the url and the network"
        if self._link.state().status == "up":
            remedy = f'If this repeats, see whether another client has the id "{broker.client_id}"'
        elif not isinstance(error, ConnectionRefusedError):
            remedy += ", and whether it wants " + ("a certificate" if broker.tls else "mqtts://")
            remedy += ' or version = "3.1.1"' if broker.version == "5" else ""
        return "down", f"{where}: {cause}. {remedy}"
