"""Gaps are filled from a server's history, against asyncua's and node-opcua's."""

import itertools
import json

import pytest

from connectors.readings import Quality
from tests.connectors.collecting import PAST, server_at
from tests.fixtures.opcua import AsyncuaServer, node
from tests.fixtures.processes import wait_for

SIGNALS = {"logged": {"node": node("Logged")}, "t1": {"node": node("T1")}}
clock = itertools.count(PAST, 10)


@pytest.fixture(scope="module", params=["asyncua", "node-opcua"])
def server(request):
    if request.param == "node-opcua":
        yield request.getfixturevalue("node_opcua")
    else:
        server = AsyncuaServer({"Logged": 0.0, "T1": 0.0}, history=["Logged"]).start()
        yield server
        server.stop()


def write(server, count):
    """Write new values, and return the readings that they should become."""
    rows = [("Logged", float(stamp), stamp) for stamp in itertools.islice(clock, count)]
    server.replay(rows)
    return {("logged/hot_in", stamp, value, Quality.GOOD) for _, value, stamp in rows}


def arrive(got, readings):
    return wait_for(lambda: readings <= set(got.recorded), f"{len(readings)} readings")


def test_the_gap_of_an_outage_is_filled_page_by_page(server, start_proxy, collect):
    before = write(server, 5)
    proxy = start_proxy(server.port)
    got = collect(server_at(proxy.port), SIGNALS)
    arrive(got, {max(before)})
    proxy.cut()
    got.until("down")
    missed = write(server, 2500)
    proxy.restore()
    arrive(got, missed)
    assert min(before) not in got.recorded
    assert got.state().failing == {}


@pytest.mark.parametrize("ending", ["stopped", "killed"])
def test_the_gap_of_a_restart_is_filled(server, collect, tmp_path, ending):
    source = server_at(server.port, refresh_every_s=0.4)
    last = write(server, 1)
    first = collect(source, SIGNALS)
    arrive(first, last)
    folder = tmp_path / "data/opcua-client/history"
    marks = wait_for(lambda: next(folder.glob("[!.]*.json"), None), "the marks")
    while_running = marks.read_bytes()
    first.stop()
    if ending == "killed":
        marks.write_bytes(while_running)
    assert list(json.loads(marks.read_bytes())) == [node("Logged")]
    missed = write(server, 50)
    arrive(collect(source, SIGNALS), missed)


def test_a_damaged_file_of_marks_stops_nothing(server, collect, tmp_path, caplog):
    source = server_at(server.port, refresh_every_s=0.4)
    first = collect(source, SIGNALS)
    marks = wait_for(lambda: next(tmp_path.glob("data/**/history/[!.]*"), None), "the marks")
    first.stop()
    marks.write_text('{"a": "')
    last = write(server, 1)
    arrive(collect(source, SIGNALS), last)
    assert "the last gap stays open" in caplog.text


@pytest.mark.parametrize("server", ["asyncua"], indirect=True)
def test_what_a_dead_subscription_withheld_is_filled(server, collect):
    last = write(server, 1)
    got = collect(server_at(server.port, timeout_s=2, refresh_every_s=0.5), SIGNALS)
    arrive(got, last)

    async def forget_the_items():
        ours = server.subscriptions[max(server.subscriptions)]
        ours.monitored_item_srv.delete_all_monitored_items()

    server.run(forget_the_items())
    arrive(got, write(server, 20))
