"""paho's client, reading and acknowledging many messages with one call to the system."""

import io
import ssl
import struct
from collections.abc import Iterable

from paho.mqtt.client import PUBACK, Client

READ_AT_ONCE = 1 << 16  # bytes
_ACKNOWLEDGEMENT = struct.Struct("!BBH")  # the same in MQTT 3.1.1 and 5


class BulkClient(Client):
    """Serves one connection.

    paho reads the socket three times for a message and writes it once, and each time another
    thread may take the interpreter. It has no public way round that, hence two private methods.
    """

    _ahead = io.BytesIO()
    _length = 0

    def has_unread(self) -> bool:
        """Tell whether bytes have left the socket, where `select` would see them, unhandled."""
        wire = self.socket()
        decrypted = isinstance(wire, ssl.SSLSocket) and wire.pending() > 0
        return decrypted or self._ahead.tell() < self._length

    def ack_all(self, numbers: Iterable[int]) -> None:
        """Acknowledge messages of QoS 1."""
        packets = b"".join([_ACKNOWLEDGEMENT.pack(PUBACK, 2, number) for number in numbers])
        self._packet_queue(PUBACK, packets, mid=0, qos=1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead.read(bufsize):
            return data
        data = super()._sock_recv(READ_AT_ONCE)
        self._ahead, self._length = io.BytesIO(data), len(data)
        return self._ahead.read(bufsize)
