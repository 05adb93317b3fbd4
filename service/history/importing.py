"""Loads history files into the database, as a stream."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from connectors.files.batch import Batch, join
from service.history.files import History
from service.store.database import Connection
from service.store.pending import hurry
from service.store.plant import register_plant
from service.store.readings import write_readings
from service.store.timescale import refresh_hours

# Each batch is one transaction. Two are in memory: the one being stored and the one being read.
BATCH_READINGS = 250_000
_DAY = 86_400


@dataclass
class Tally:
    """How far an import has come."""

    read: int = 0
    stored: int = 0  # new, or changed by replacing
    future: int = 0  # dated more than a day ahead, and left out


def import_history(
    connection: Connection,
    history: History,
    tally: Tally,
    on_progress: Callable[[float], object],
    *,
    replace: bool = False,
) -> None:
    """Store the readings, and have a running service diagnose them. `tally` survives an error."""
    pending: Future[None] | None = None
    fan_out: _FanOut | None = None

    def store(batch: Batch, share: float) -> None:
        tally.stored += write_readings(
            connection, batch.series, batch.time, batch.value, batch.quality, replace=replace
        )
        tally.read += len(batch)
        on_progress(share)

    # The next batch is parsed while the server stores the last.
    with ThreadPoolExecutor(1) as writer:
        for batch, share in _gathered(history.batches()):
            fan_out = fan_out or _FanOut(history, register_plant(connection, history.plant))
            signals = fan_out(history.distinct(batch))
            # One reading from the future would be the newest for years, and hide a dead sensor.
            past = signals[signals.time < time.time() + _DAY]
            tally.future += len(signals) - len(past)
            if pending:
                pending.result()
            pending = writer.submit(store, past, share)
    if pending:
        pending.result()
    refresh_hours(connection)
    hurry(connection, [key for key, e in history.plant.exchangers.items() if history.covers(e)])


def _gathered(batches: Iterable[tuple[Batch, float]]) -> Iterator[tuple[Batch, float]]:
    waiting: list[Batch] = []
    for batch, share in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) >= BATCH_READINGS:
            yield join(waiting), share
            waiting = []
    if waiting:
        yield join(waiting), 1.0


class _FanOut:
    """Turns readings of columns into readings of signals. One column may feed several."""

    def __init__(self, history: History, signal_ids: dict[str, int]) -> None:
        signals = sorted(history.signals, key=history.series_of)
        self._feeds = np.bincount([history.series_of(signal) for signal in signals])
        self._first = np.cumsum(self._feeds) - self._feeds
        self._ids = np.array([signal_ids[signal.key] for signal in signals], np.intp)
        self._factors = np.array([signal.factor for signal in signals], float)
        self._offsets = np.array([signal.offset for signal in signals], float)

    def __call__(self, batch: Batch) -> Batch:
        """Return the readings in stored units, with signal ids for series."""
        feeds = self._feeds[batch.series]
        batch = batch[np.repeat(np.arange(len(batch)), feeds)]
        copy = np.arange(len(batch)) - np.repeat(np.cumsum(feeds) - feeds, feeds)
        signal = self._first[batch.series] + copy
        values = batch.value * self._factors[signal] + self._offsets[signal]
        return Batch(self._ids[signal], batch.time, values, batch.quality)
