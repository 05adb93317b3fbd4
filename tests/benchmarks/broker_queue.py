"""What a queue for an absent Platewatch costs the broker of deploy/, and a day of it."""

import json
import signal
import socket
import struct
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from tests.deploy.stack import Stack
from tests.deploy.test_mosquitto import listen
from tests.fixtures.processes import wait_for

MESSAGES = 500_000
BATCH = 1000
EXCHANGERS, MINUTES = 10_000, 24 * 60
SIGNALS = ("hot_in", "hot_out", "cold_in", "cold_out", "hot_flow", "cold_flow", "cold_dp")
STAMP = {"time": "2025-11-02T06:00:00Z"}
SHAPES = {
    "a message for each signal": ("/hot_in", STAMP | {"value": 70.25}, len(SIGNALS)),
    "a message for each exchanger": ("", STAMP | dict.fromkeys(SIGNALS, 70.25), 1),
}


def text(value):
    return struct.pack(">H", len(value)) + value.encode()


def packet(kind, body):
    """Frame an MQTT 3.1.1 packet of under 16 kB. A client library would be the slowest part."""
    high, low = divmod(len(body), 128)
    return bytes([kind, low | 128, high] if high else [kind, low]) + body


def fill(stack, suffix, payload):
    login = text("bench") + text("gateway") + text(stack.secret("mqtt_gateway"))
    batch = b"".join(
        packet(0x32, text(f"plant/itp{n:05}-dhw{suffix}") + struct.pack(">H", n) + payload)
        for n in range(1, BATCH + 1)
    )
    with socket.create_connection(("127.0.0.1", stack.ports[1883])) as link:
        link.sendall(packet(0x10, text("MQTT") + b"\x04\xc2\x00\x00" + login))
        answers = link.makefile("rb")
        assert answers.read(4) == b"\x20\x02\x00\x00", "the broker refused the login"
        for _ in range(MESSAGES // BATCH):
            link.sendall(batch)
            answers.read(4 * BATCH)


def measure(folder, suffix, payload):
    """Return the memory of the idle broker, and a message's memory, disk and time to save."""
    with closing(Stack(folder)) as stack:
        broker = psutil.Process(stack.start("mosquitto").pid)
        listen(stack, "platewatch", "-E")
        idle = broker.memory_info().rss
        fill(stack, suffix, payload)
        memory = broker.memory_info().rss - idle
        saved = folder / "volumes/broker/mosquitto.db"
        saved.unlink(missing_ok=True)
        started = time.monotonic()
        broker.send_signal(signal.SIGUSR1)
        wait_for(saved.exists, "the broker to save")
        seconds, disk = time.monotonic() - started, saved.stat().st_size
        stack.stop("mosquitto")
    return idle, memory / MESSAGES, disk / MESSAGES, seconds / MESSAGES


def main():
    for shape, (suffix, fields, a_minute) in SHAPES.items():
        payload = json.dumps(fields).encode()
        with tempfile.TemporaryDirectory() as folder:
            idle, memory, disk, saving = measure(Path(folder), suffix, payload)
        day = EXCHANGERS * MINUTES * a_minute
        print(
            f"{shape} ({len(payload)} bytes): {memory:.0f} bytes of memory each, beside "
            f"{idle / 1e6:.0f} MB idle. Scaled to a day's {day / 1e6:.1f} million: "
            f"{memory * day / 1e9:.1f} GB of memory, {disk * day / 1e9:.1f} GB of disk, "
            f"{saving * day:.0f} s a save"
        )


if __name__ == "__main__":
    main()
