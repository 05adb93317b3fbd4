"""Reads any number of servers on one thread, each in a task of its own."""

import asyncio
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor

from connectors.link import Link
from connectors.opcua.settings import Endpoint, NodeAddress
from connectors.opcua.turns import Turns
from connectors.opcua.watch import Watch
from connectors.readings import Sink, SourceState


class OpcuaConnector:
    """A `Connector` for servers, each with the addresses of its signals by key."""

    def __init__(self, servers: Mapping[Endpoint, Mapping[str, NodeAddress]], sink: Sink) -> None:
        self._links = [Link(endpoint.name, sink) for endpoint in servers]
        self._watches = [
            Watch(endpoint, addresses, link, sink)
            for (endpoint, addresses), link in zip(servers.items(), self._links, strict=True)
        ]
        self._stopping: Future[None] = Future()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._run()), name="opcua", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def pause(self) -> None:
        for watch in self._watches:
            watch.paused = True

    def stop(self) -> None:
        if self._thread.is_alive():
            self._stopping.set_result(None)
            self._thread.join()

    def states(self) -> list[SourceState]:
        return [link.state() for link in self._links]

    async def _run(self) -> None:
        # Host names are looked up on threads. A slow look-up must not take another server's turn.
        pool = ThreadPoolExecutor(2 * len(self._watches), thread_name_prefix="opcua")
        asyncio.get_running_loop().set_default_executor(pool)
        turns = Turns()
        tasks = [asyncio.create_task(watch.run(turns)) for watch in self._watches]
        await asyncio.wrap_future(self._stopping)
        while running := [task for task in tasks if task.cancel()]:
            # Python 3.11 can lose a cancellation that meets an answer.
            await asyncio.wait(running, timeout=2)
        await asyncio.gather(*(watch.close() for watch in self._watches))
