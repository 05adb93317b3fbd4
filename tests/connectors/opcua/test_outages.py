"""Links that break, hang or only seem alive."""

import asyncio

import pytest
from asyncua import ua
from asyncua.server.monitored_item_service import MonitoredItemService

from connectors.opcua.turns import Turns
from tests.connectors.collecting import PAST, server_at
from tests.fixtures.opcua import AsyncuaServer, node
from tests.fixtures.processes import wait_for

T1 = {"t1": {"node": node("T1")}}


@pytest.fixture(scope="module")
def shared():
    server = AsyncuaServer({"T1": 0.0}).start()
    yield server
    server.stop()


@pytest.fixture
def server(shared):
    shared.write("T1", 1.0)
    return shared


def test_nodes_are_found_again_after_a_restart_has_moved_their_namespace(start_opcua, collect):
    server = start_opcua({"T1": 1.0})
    got = collect(server_at(server.port), T1)
    got.reading("t1", 1)
    server.stop()
    got.until("down")
    server.start(namespaces_before=2)
    got.until("up")
    server.write("T1", 2.0)
    got.reading("t1", 2)


@pytest.mark.parametrize("way", [{}, {"poll_every_s": 0.1}], ids=["subscribed", "polled"])
@pytest.mark.parametrize("fault", ["cut", "hang"])
def test_a_broken_link_is_noticed_and_rebuilt(server, start_proxy, collect, fault, way):
    proxy = start_proxy(server.port)
    got = collect(server_at(proxy.port, timeout_s=1, **way), T1)
    got.reading("t1", 1)
    getattr(proxy, fault)()
    got.until("down")
    server.write("T1", 2.0)
    proxy.restore()
    got.reading("t1", 2)
    assert got.until("up").detail == ""


async def fall_silent(subscription):
    await subscription.stop()


async def forget_the_items(subscription):  # its keep-alives go on
    subscription.monitored_item_srv.delete_all_monitored_items()


async def skip_a_report(subscription):
    subscription._notification_seq += 1


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (fall_silent, "fallen silent"),
        (forget_the_items, "no longer reports changes"),
        (skip_a_report, "report was lost"),
    ],
)
def test_a_dead_subscription_on_a_live_connection_is_rebuilt(server, collect, caplog, fault, words):
    refresh = 0.5 if fault is forget_the_items else 600
    got = collect(server_at(server.port, timeout_s=2, refresh_every_s=refresh), T1)
    got.reading("t1", 1)
    newest = max(server.subscriptions)
    server.run(fault(server.subscriptions[newest]))
    server.write("T1", 2.0)
    wait_for(lambda: words in caplog.text, "the fault to be noticed")
    wait_for(lambda: max(server.subscriptions, default=0) > newest, "a new subscription")
    got.until("up")
    server.replay([("T1", float(n), PAST + n) for n in (3, 4, 5)])  # too fast for reading
    got.reading("t1", 5)
    assert {2, 3, 4, 5} <= set(got.values("t1"))


def test_dead_controllers_do_not_delay_a_live_one(server, start_proxy, collect):
    dead = start_proxy(server.port)
    dead.hang()
    sources = {f"dead{n}": server_at(dead.port, timeout_s=300)["plc"] for n in range(40)}
    signals = {name: {"source": name, "node": node("T1")} for name in [*sources, "plc"]}
    got = collect(sources | server_at(server.port), signals)
    got.reading("plc", 1)
    server.write("T1", 2.0)
    got.reading("plc", 2)
    assert {got.state(name).status for name in sources} == {"connecting"}


def test_a_controller_that_takes_no_filter_is_still_subscribed(server, collect, monkeypatch):
    create = MonitoredItemService._create_data_change_monitored_item

    async def without_filters(self, item):
        if item.RequestedParameters.Filter:
            refusal = ua.StatusCode(ua.StatusCodes.BadMonitoredItemFilterUnsupported)
            return ua.MonitoredItemCreateResult(refusal)
        return await create(self, item)

    monkeypatch.setattr(MonitoredItemService, "_create_data_change_monitored_item", without_filters)
    got = collect(server_at(server.port), T1)
    assert got.until("up").failing == {}
    got.reading("t1", 1)


def test_a_paused_connector_hands_over_nothing(server, collect):
    paused, running = (collect(server_at(server.port), T1, data_dir=name) for name in "ab")
    paused.reading("t1", 1)
    paused.connectors[0].pause()
    for value in (2.0, 3.0):
        server.write("T1", value)
        running.reading("t1", value)
    assert paused.values("t1") == [1]


def test_200_endpoints_at_once(server, collect):
    sources = {f"plc{n}": server_at(server.port, timeout_s=60)["plc"] for n in range(200)}
    got = collect(sources, {name: {"source": name, "node": node("T1")} for name in sources})
    wait_for(lambda: len(got.recorded) >= 200, "every first value")
    server.write("T1", 2.0)
    wait_for(lambda: len({r.key for r in got.recorded if r.value == 2}) == 200, "every change")


def test_heavy_requests_take_turns_which_a_hanging_server_cannot_keep(monkeypatch):
    monkeypatch.setattr("connectors.opcua.turns.LONGEST_TURN", 0.01)
    turns, served = Turns(), []

    async def hang(name, nodes):
        async with turns.take(nodes):
            served.append(name)
            await asyncio.Future()

    async def run():
        requests = [hang(n, 1000) for n in range(10)] + [hang("light", 7)]
        tasks = [asyncio.create_task(request) for request in requests]
        while len(served) < len(tasks):
            await asyncio.sleep(0.01)

    asyncio.run(run())
    assert served == [0, 1, 2, "light", *range(3, 10)]
