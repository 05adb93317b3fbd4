"""Runs the substations, and a broker for them, on a thread beside the service."""

import asyncio
import socket
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from urllib.parse import urlsplit

from amqtt.broker import Broker

from service.demo.publishing import publishing
from service.demo.simulation import Simulated

STOP_WITHIN_S = 5


def free_urls() -> tuple[str, str]:
    """Return the addresses for a controller and a broker, on ports that nothing uses."""
    loopback = ("127.0.0.1", 0)
    with socket.create_server(loopback) as one, socket.create_server(loopback) as other:
        plc_port, broker_port = one.getsockname()[1], other.getsockname()[1]
    return f"opc.tcp://127.0.0.1:{plc_port}", f"mqtt://127.0.0.1:{broker_port}"


@contextmanager
def substations(
    fleet: Sequence[Simulated], plc_url: str, broker_url: str
) -> Iterator[Future[None]]:
    """Start them in the background. The future is done when they answer, or have failed."""
    ready: Future[None] = Future()
    stopping = threading.Event()

    async def run() -> None:
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": urlsplit(broker_url).netloc}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}},
            }
        )
        await broker.start()
        async with publishing(fleet, plc_url, broker_url):
            ready.set_result(None)
            while not stopping.is_set():
                await asyncio.sleep(0.2)
        await broker.shutdown()

    def run_and_report() -> None:
        try:
            asyncio.run(run())
        except Exception as error:
            if ready.done():
                raise
            ready.set_exception(error)

    thread = threading.Thread(target=run_and_report, name="substations", daemon=True)
    thread.start()
    try:
        yield ready
    finally:
        stopping.set()
        thread.join(STOP_WITHIN_S)
