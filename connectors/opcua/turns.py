"""Spreads out the heavy requests of many servers that connect at once."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

AT_ONCE = 3
LIGHT = 50  # nodes in a request that needs no turn
LONGEST_TURN = 2.0  # [s] so that a server that hangs keeps nobody waiting for its timeout


class Turns:
    """Without them, the answers would queue until all timed out together, again and again."""

    def __init__(self) -> None:
        self._free = asyncio.Semaphore(AT_ONCE)

    @contextlib.asynccontextmanager
    async def take(self, nodes: int) -> AsyncIterator[None]:
        """Wait for the turn of a request about so many nodes."""
        if nodes <= LIGHT:
            yield
            return
        await self._free.acquire()
        turn = asyncio.create_task(asyncio.sleep(LONGEST_TURN))
        turn.add_done_callback(lambda _: self._free.release())
        try:
            yield
        finally:
            turn.cancel()
