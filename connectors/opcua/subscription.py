"""Has a server report changes, and notices when it has stopped doing so."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from connectors.link import Link
from connectors.opcua.session import Session
from connectors.opcua.settings import Endpoint
from connectors.opcua.variables import Variable, Variables, describe

PUBLISH_EVERY = 0.25  # [s] when there are changes. Short, so that a small queue seldom fills
QUEUE = 10_000  # changes of one node that the server is asked to keep between two reports
NOTIFICATIONS_AT_ONCE = 2000  # decoding more would keep other servers waiting
ITEMS_PER_SUBSCRIPTION = 10_000
_OVERFLOW = 0x480  # the bits of a status that say that values before it were dropped

# An equal value with a new time is a new reading.
_EVERY_SAMPLE = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)

News = list[tuple[Variable, ua.DataValue]]


@dataclass
class _Stream:
    """One subscription of the server."""

    id: int
    patience: float  # [s] of silence, after which it is dead
    heard: float
    items: int = 0
    sequence: int | None = None


class Subscription:
    """Monitors variables for as long as a session lasts."""

    def __init__(
        self,
        session: Session,
        endpoint: Endpoint,
        variables: Variables,
        link: Link,
        on_news: Callable[[News], None],
    ) -> None:
        self._session, self._endpoint, self._variables = session, endpoint, variables
        self._link, self._on_news = link, on_news
        self._streams: dict[int, _Stream] = {}
        self.unmonitored = set(range(len(variables.all)))
        self._owed: dict[int, float] = {}  # by handle: until when its change may take to come
        self._slowest = endpoint.sample_every  # [s] of the sampling that the server has granted
        self._broken: str | None = None

    async def monitor(self) -> None:
        """Ask for the variables that are not yet monitored."""
        handles = [h for h in sorted(self.unmonitored) if self._variables.all[h].id is not None]
        for portion in self._session.portions(handles):
            async with self._session.turns.take(len(portion)):
                stream = await self._stream_with_room(len(portion))
                statuses = await self._create(stream, portion, _EVERY_SAMPLE)
            if fussy := [h for h, status in statuses.items() if "Filter" in status.name]:
                statuses |= await self._create(stream, fussy, None)
            for handle, status in statuses.items():
                if status.is_good():
                    self.unmonitored.remove(handle)
                    stream.items += 1
                else:
                    self._variables.fail(self._variables.all[handle], describe(status))

    def expect(self, handle: int) -> None:
        """Note a change that was found by reading, and so must be reported too."""
        grace = 2 * self._slowest + self._endpoint.timeout
        self._owed.setdefault(handle, time.monotonic() + grace)

    def check(self) -> None:
        """Raise a `ConnectionError` if the server no longer reports as it should."""
        now = time.monotonic()
        if any(now - stream.heard > stream.patience for stream in self._streams.values()):
            self._broken = self._broken or "the subscription has fallen silent"
        if any(now > deadline for deadline in self._owed.values()):
            self._broken = self._broken or "the subscription no longer reports changes"
        if self._broken:
            raise ConnectionError(self._broken)

    async def _stream_with_room(self, items: int) -> _Stream:
        for stream in self._streams.values():
            if stream.items + items <= ITEMS_PER_SUBSCRIPTION:
                return stream
        timeout = self._endpoint.timeout
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * PUBLISH_EVERY,
            RequestedMaxKeepAliveCount=round(timeout / 2 / PUBLISH_EVERY),
            RequestedLifetimeCount=round(max(60, 3 * timeout) / PUBLISH_EVERY),
            MaxNotificationsPerPublish=NOTIFICATIONS_AT_ONCE,
            PublishingEnabled=True,
        )
        granted = await self._session.services.create_subscription(request, self._on_publish)
        keep_alive = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        stream = _Stream(granted.SubscriptionId, keep_alive + timeout, time.monotonic())
        self._streams[stream.id] = stream
        return stream

    async def _create(
        self, stream: _Stream, handles: Sequence[int], trigger: ua.DataChangeFilter | None
    ) -> dict[int, ua.StatusCode]:
        items = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(self._variables.all[handle].id, AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(
                    ClientHandle=handle,
                    SamplingInterval=1000 * self._endpoint.sample_every,
                    Filter=trigger,
                    QueueSize=QUEUE,
                    DiscardOldest=True,
                ),
            )
            for handle in handles
        ]
        request = ua.CreateMonitoredItemsParameters(stream.id, ua.TimestampsToReturn.Both, items)
        results = await self._session.services.create_monitored_items(request)
        self._slowest = max(self._slowest, *(r.RevisedSamplingInterval / 1000 for r in results))
        return {h: result.StatusCode for h, result in zip(handles, results, strict=True)}

    def _on_publish(self, result: ua.PublishResult) -> None:
        # asyncua would log an exception from here and go on, as if all were well.
        try:
            self._take(self._streams[result.SubscriptionId], result.NotificationMessage)
        except Exception as error:
            self._broken = f"a report could not be taken: {error!r}"

    def _take(self, stream: _Stream, message: ua.NotificationMessage) -> None:
        stream.heard = time.monotonic()
        if self._broken or not message.NotificationData:
            return
        if stream.sequence and message.SequenceNumber not in (stream.sequence + 1, 1):
            self._broken = "a report was lost"  # history fills the gap from the one before it
            return
        stream.sequence = message.SequenceNumber
        for notification in message.NotificationData:
            if isinstance(notification, ua.StatusChangeNotification):
                self._broken = f"the server ended the subscription ({notification.Status.name})"
            elif isinstance(notification, ua.DataChangeNotification):
                self._take_changes(notification.MonitoredItems or [])

    def _take_changes(self, changes: list[ua.MonitoredItemNotification]) -> None:
        variables = self._variables.all
        self._on_news([(variables[change.ClientHandle], change.Value) for change in changes])
        for change in changes:
            self._owed.pop(change.ClientHandle, None)
            status = change.Value.StatusCode
            if status and status.value & _OVERFLOW == _OVERFLOW:
                self._link.reject(
                    str(variables[change.ClientHandle].name),
                    "the server's queue overflowed and dropped values. Raise sample_every_s",
                )
