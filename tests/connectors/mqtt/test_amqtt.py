"""The demo's broker, which knows no MQTT 5."""

import asyncio
import threading

import pytest
from amqtt.broker import Broker

from tests.connectors.collecting import broker_at
from tests.fixtures.mosquitto import listens, publish_all
from tests.fixtures.processes import free_port, wait_for

T1 = {"t1": {"topic": "plant/t1"}}


@pytest.fixture
def port():
    port, stopping = free_port(), threading.Event()

    async def serve():
        listener = {"type": "tcp", "bind": f"127.0.0.1:{port}"}
        anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        broker = Broker({"listeners": {"default": listener}, "plugins": anonymous})
        await broker.start()
        await asyncio.to_thread(stopping.wait)
        await broker.shutdown()

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    wait_for(lambda: listens(port), "amqtt")
    yield port
    stopping.set()
    thread.join()


def test_a_bare_url_is_enough(port, collect):
    got = collect(broker_at(port), T1)
    got.until("up")
    publish_all(port, [("plant/t1", n) for n in range(50)])
    wait_for(lambda: len(got.of("t1")) == 50, "the messages")
    assert sorted(got.values("t1")) == list(range(50))


def test_asking_for_version_5_is_not_retried_in_silence(port, collect, monkeypatch):
    monkeypatch.setattr("connectors.mqtt.connection.CONNECT_TIMEOUT", 0.5)
    got = collect(broker_at(port, version="5"), T1)
    assert "version" in wait_for(lambda: got.state().detail, "a failure")
