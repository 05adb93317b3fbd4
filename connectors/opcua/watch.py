"""Keeps one server's variables flowing: connects, watches the link, and connects again."""

import asyncio
import contextlib
import time
from collections.abc import Mapping

from connectors.link import Link
from connectors.opcua.history import History
from connectors.opcua.session import Session, explain, open_session
from connectors.opcua.settings import Endpoint, NodeAddress
from connectors.opcua.subscription import News, Subscription
from connectors.opcua.turns import Turns
from connectors.opcua.variables import Variables
from connectors.readings import Reading, Sink

NOTED_PER_SECOND = 2000  # marks of history, which spaces the writing of a large server's file


class Watch:
    """The task of one server. It waits only on that server."""

    def __init__(
        self,
        endpoint: Endpoint,
        addresses: Mapping[str, NodeAddress],
        link: Link,
        sink: Sink,
    ) -> None:
        self.paused = False
        self._endpoint, self._link, self._sink = endpoint, link, sink
        self._variables = Variables(addresses, link)
        self._history = History(endpoint, self._variables.all) if endpoint.history else None
        # [s] between two looks at the link, at failing nodes and at constant values
        self._beat = min(endpoint.timeout / 2, endpoint.refresh_every / 4)

    async def run(self, turns: Turns) -> None:
        """Run until cancelled."""
        while True:
            try:
                async with open_session(self._endpoint, turns) as session:
                    await self._follow(session)
            except Exception as error:
                wait = self._link.lost(*explain(error, self._endpoint))
                if self._history:
                    self._history.note_outage()
                await asyncio.sleep(wait)

    async def close(self) -> None:
        if self._history:
            await self._history.save(all_stored=True)

    async def _follow(self, session: Session) -> None:
        for variable in self._variables.all:
            variable.id = None
        self._resolve(session)
        poll_every = self._endpoint.poll_every
        try:
            async with asyncio.TaskGroup() as jobs:
                jobs.create_task(self._keep_alive(session))
                if poll_every:
                    await self._poll(session)
                    jobs.create_task(self._keep_polling(session, poll_every))
                else:
                    subscription = Subscription(
                        session, self._endpoint, self._variables, self._link, self._take
                    )
                    await subscription.monitor()
                    jobs.create_task(self._keep_confirming(session, subscription))
                self._link.up()
                if self._history:
                    jobs.create_task(self._keep_history(session, self._history))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    def _resolve(self, session: Session) -> None:
        for variable in self._variables.all:
            if variable.id is None:
                variable.id = session.node_id(variable.name)
                if variable.id is None:
                    self._variables.fail(
                        variable,
                        f'the server has no namespace "{variable.name.namespace}". '
                        f"It has: {', '.join(session.namespaces[1:])}",
                    )

    async def _keep_alive(self, session: Session) -> None:
        while True:
            await session.idle(self._endpoint.timeout / 2)
            await session.keep_alive()
            self._resolve(session)

    async def _keep_polling(self, session: Session, every: float) -> None:
        while True:
            await asyncio.sleep(every - time.monotonic() % every)
            await self._poll(session)

    async def _poll(self, session: Session) -> None:
        known = [variable for variable in self._variables.all if variable.id is not None]
        for portion in session.portions(known):
            values = await session.read([variable.id for variable in portion])
            self._take(list(zip(portion, values, strict=True)))

    async def _keep_confirming(self, session: Session, subscription: Subscription) -> None:
        """Read the variables that have been quiet: they are constant, or no longer reported."""
        variables = self._variables.all
        while True:
            await asyncio.sleep(self._beat)
            subscription.check()
            await subscription.monitor()
            due = time.time() - self._endpoint.refresh_every
            quiet = [
                handle
                for handle, variable in enumerate(variables)
                if (variable.heard or 0) <= due and handle not in subscription.unmonitored
            ]
            for portion in session.portions(quiet):
                async with session.turns.take(len(portion)):
                    values = await session.read([variables[handle].id for handle in portion])
                for handle, data in zip(portion, values, strict=True):
                    variable = variables[handle]
                    if (variable.heard or 0) <= due:  # else a report has overtaken the answer
                        if variable.differs(data):
                            subscription.expect(handle)
                        dated = variable.dated
                        self._take([(variable, data)])
                        variable.dated = dated  # earlier changes may be missing still

    async def _keep_history(self, session: Session, history: History) -> None:
        filled = False
        while True:
            if not filled:
                # A slow archive is asked again, and must not take the live values down.
                with contextlib.suppress(TimeoutError):
                    await history.fill(session, self._record_history)
                    filled = True
            await history.save()
            await asyncio.sleep(max(self._beat, len(self._variables.all) / NOTED_PER_SECOND))

    def _take(self, news: News) -> None:
        if not self.paused:
            self._record(self._variables.take(news, time.time()))

    def _record_history(self, readings: list[Reading]) -> bool:
        """Tell whether the readings were taken."""
        taken = not self.paused
        if taken:
            self._record(readings)
        return taken

    def _record(self, readings: list[Reading]) -> None:
        if readings:
            self._link.readings += len(readings)
            self._sink.record(readings)
