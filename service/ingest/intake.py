"""The sink behind all connectors.

Readings that their source keeps wait in a bounded queue, and are acknowledged after the commit.
The others pass through the spool. Either way one thread writes, and tries until it succeeds.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from connectors.readings import Reading, Reject
from service.ingest.spool import Spool

QUEUE_LIMIT = 20_000  # readings that await their commit; past it, delivery blocks
SPOOL_BATCH = 10_000  # readings taken from the spool for one commit
REJECTS_LIMIT = 1_000  # that await their report
# Readings gather this long for one commit. Longer, and a broker that allows only 20 messages in
# flight would be slowed; shorter, and a busy plant would spend its time on commits.
GATHER_S = 0.003
SPOOL_EVERY_S = 0.2  # all that a kill can cost a source that does not send again
RETRY_S = 1.0

log = logging.getLogger(__name__)


class Intake:
    """Takes readings from any thread, and commits them with `store`."""

    def __init__(self, store: Callable[[Sequence[Reading]], object], spool: Spool) -> None:
        self._store, self._spool = store, spool
        self._lock = threading.Lock()
        self._room = threading.Condition(self._lock)
        self._delivered: list[Reading] = []
        self._acknowledgements: list[Callable[[], object]] = []
        self._recorded: list[Reading] = []
        self._rejects: deque[Reject] = deque(maxlen=REJECTS_LIMIT)
        self._work, self._closing = threading.Event(), threading.Event()
        self._refusing = False
        self._spool_retry_at = 0.0  # set while the spool cannot be emptied
        self._spooler = threading.Thread(target=self._keep_spooling, name="spool", daemon=True)
        self._writer = threading.Thread(target=self._keep_writing, name="writer", daemon=True)
        self._spooler.start()

    def deliver(self, readings: Sequence[Reading], acknowledge: Callable[[], object]) -> None:
        with self._lock:
            while max(len(self._delivered), len(self._acknowledgements)) >= QUEUE_LIMIT:
                if self._refusing:
                    return  # never acknowledged, so the source sends it again
                self._room.wait()
            self._delivered += readings
            self._acknowledgements.append(acknowledge)
            if len(self._acknowledgements) == 1:
                self._work.set()

    def record(self, readings: Sequence[Reading]) -> None:
        with self._lock:
            self._recorded += readings

    def reject(self, reject: Reject) -> None:
        self._rejects.append(reject)

    def take_rejects(self) -> list[Reject]:
        """Return the rejects since the last call."""
        return [self._rejects.popleft() for _ in range(len(self._rejects))]

    def start_writing(self) -> None:
        """Begin to use the database. Until now readings are only queued and spooled."""
        self._work.set()
        self._writer.start()

    def stop_blocking(self) -> None:
        """Release whoever waits for room in the queue, so that connectors can be paused."""
        with self._lock:
            self._refusing = True
            self._room.notify_all()

    def close(self, timeout_s: float) -> None:
        """Commit what has been taken. What cannot be stays in the spool, or with its source."""
        self._closing.set()
        self._spooler.join()
        self._work.set()
        if self._writer.is_alive():
            self._writer.join(timeout_s)

    def _keep_spooling(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(SPOOL_EVERY_S)
            with self._lock:
                recorded, self._recorded = self._recorded, []
            for start in range(0, len(recorded), SPOOL_BATCH):
                self._spool.append(recorded[start : start + SPOOL_BATCH])
                self._work.set()

    def _keep_writing(self) -> None:
        while True:
            self._work.wait(RETRY_S)
            time.sleep(GATHER_S)
            self._work.clear()
            last_round = not self._spooler.is_alive()
            if not self._write_delivered():
                return
            if not self._write_spooled():
                if last_round:
                    return
            elif self._spool.waiting:
                self._work.set()
            elif last_round:
                return

    def _write_delivered(self) -> bool:
        with self._lock:
            readings, self._delivered = self._delivered, []
            acknowledgements, self._acknowledgements = self._acknowledgements, []
            self._room.notify_all()
        if readings and not self._persist(readings):
            return False
        for acknowledge in acknowledgements:
            try:
                acknowledge()
            except Exception:  # the source sends it again; the other sources must not suffer
                log.exception("A stored message could not be acknowledged")
        return True

    def _write_spooled(self) -> bool:
        """Try one batch, so that a spool that fails, as on a full disk, holds up no delivery."""
        if not self._spool.waiting:
            return True
        if time.monotonic() < self._spool_retry_at:
            return False
        try:
            readings, mark = self._spool.oldest(SPOOL_BATCH)
            self._store(readings)
            self._spool.remove(mark)
        except Exception as error:  # whatever it is, giving up would lose readings
            if not self._spool_retry_at:
                log.warning("The spool cannot be emptied, and its readings will wait: %s", error)
            self._spool_retry_at = time.monotonic() + RETRY_S
            return False
        if self._spool_retry_at:
            log.info("The spool is being emptied again")
        self._spool_retry_at = 0
        return True

    def _persist(self, readings: Sequence[Reading]) -> bool:
        """Store readings, however often it takes. Return False if the intake is closed first."""
        failures = 0
        while True:
            try:
                self._store(readings)
            except Exception as error:  # whatever it is, giving up would lose readings
                if not failures:
                    log.warning("Readings cannot be stored, and will wait: %s", error)
                failures += 1
                if self._closing.wait(RETRY_S):
                    return False
            else:
                if failures:
                    log.info("Readings are being stored again")
                return True
