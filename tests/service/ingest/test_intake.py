import sqlite3
import threading
from contextlib import closing
from functools import partial

import pytest

from connectors.readings import Quality, Reading
from service.ingest import intake as intake_module
from service.ingest.intake import Intake
from service.ingest.spool import FILE_NAME, Spool
from tests.fixtures.processes import wait_for


def reading(number):
    return Reading("a/hot_in", number, 70.0, Quality.GOOD)


class Store:
    """Stands where the database does. tests/service/test_outages.py takes a real one away."""

    def __init__(self):
        self.rows, self.refusals, self.away = [], 0, False

    def __call__(self, readings):
        if self.away:
            self.refusals += 1
            raise ConnectionError
        self.rows += readings


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.setattr(intake_module, "RETRY_S", 0.01)
    monkeypatch.setattr(intake_module, "QUEUE_LIMIT", 10)
    store = Store()
    with closing(Spool(tmp_path, 1e6)) as spool:
        intake = Intake(store, spool)
        intake.start_writing()
        yield intake, store, spool
        intake.close(30)


def test_messages_are_acknowledged_in_order_and_only_once_stored(parts):
    intake, store, _ = parts
    acknowledged = []
    store.away = True
    intake.deliver([reading(0)], partial(acknowledged.append, 0))
    intake.deliver([], partial(acknowledged.append, "unreadable"))
    intake.deliver([reading(1)], partial(acknowledged.append, 1))
    wait_for(lambda: store.refusals > 3, "some retries")
    assert acknowledged == []
    store.away = False
    wait_for(lambda: len(acknowledged) == 3, "the acknowledgements")
    assert acknowledged == [0, "unreadable", 1]
    assert store.rows == [reading(0), reading(1)]


def test_a_full_queue_holds_the_sender_back_until_the_stop(parts):
    intake, store, _ = parts
    store.away = True
    sent, acknowledged = [], []

    def send():
        for number in range(100):
            intake.deliver([reading(number)], partial(acknowledged.append, number))
            sent.append(number)

    sender = threading.Thread(target=send)
    sender.start()
    wait_for(lambda: store.refusals > 10 and len(sent) >= 10, "the queue to fill")
    assert len(sent) <= 20  # a queue, and the batch being tried
    intake.stop_blocking()
    sender.join()
    assert acknowledged == []


def test_closing_commits_all_that_was_taken(parts):
    intake, store, spool = parts
    intake.record([reading(number) for number in range(25_000)])
    intake.deliver([reading(-1)], lambda: None)
    intake.close(30)
    assert sorted(store.rows) == [reading(number) for number in range(-1, 25_000)]
    assert spool.waiting == 0


def test_closing_in_an_outage_leaves_the_readings_in_the_spool(parts):
    intake, store, spool = parts
    store.away = True
    intake.record([reading(1), reading(2)])
    intake.close(30)
    assert spool.oldest(about=10)[0] == [reading(1), reading(2)]


def test_a_spool_that_cannot_be_emptied_holds_up_no_delivery(parts, tmp_path):
    intake, store, spool = parts
    with closing(sqlite3.connect(tmp_path / FILE_NAME, isolation_level=None)) as file:
        file.execute(
            "CREATE TRIGGER full BEFORE DELETE ON batch BEGIN SELECT raise(FAIL, 'disk full'); END"
        )
        intake.record([reading(1)])
        wait_for(lambda: len(store.rows) > 1, "some retries")
        acknowledged = threading.Event()
        intake.deliver([reading(2)], acknowledged.set)
        wait_for(acknowledged.is_set, "the acknowledgement")
        assert (reading(2) in store.rows, spool.waiting) == (True, 1)
        file.execute("DROP TRIGGER full")
    wait_for(lambda: spool.waiting == 0, "the spool to drain")
