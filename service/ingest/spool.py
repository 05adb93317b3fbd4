"""A bounded queue of readings on disk, which outlasts an outage and a restart."""

import json
import logging
import sqlite3
import threading
import zlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from connectors.readings import Quality, Reading
from service.errors import UserError

FILE_NAME = "spool.sqlite"
FORMAT = 1  # a batch is zlib-compressed JSON: a list of [key, time, raw value, quality]
_PAGE_BYTES = 4096
_QUALITIES = tuple(Quality)

log = logging.getLogger(__name__)


class Spool:
    """First in, first out. When it or the disk is full, new readings are dropped and counted."""

    def __init__(self, data_dir: Path, limit_bytes: float) -> None:
        path = data_dir / FILE_NAME
        self._lock = threading.Lock()
        try:
            self._file = _open(path, limit_bytes)
            [(waiting,)] = self._file.execute("SELECT total(readings) FROM batch")
            [(dropped, dropped_at)] = self._file.execute("SELECT readings, time FROM dropped")
        except sqlite3.Error as error:
            raise UserError(
                f"{path}: the spool cannot be opened ({error}). Check the disk's free space and "
                "the file's owner. If it is damaged, move it away: a new one will be made."
            ) from error
        self.waiting = int(waiting)
        self.dropped: int = dropped
        self.dropped_at = datetime.fromisoformat(dropped_at) if dropped_at else None

    def append(self, readings: Sequence[Reading]) -> None:
        """Keep readings durably, or count them as dropped."""
        packed = zlib.compress(json.dumps(readings, separators=(",", ":")).encode(), level=1)
        with self._lock:
            try:
                self._file.execute(
                    "INSERT INTO batch (readings, packed) VALUES (?, ?)", (len(readings), packed)
                )
            except sqlite3.Error as error:
                self._drop(len(readings), error)
            else:
                self.waiting += len(readings)

    def oldest(self, about: int) -> tuple[list[Reading], int]:
        """Return the oldest readings, about so many, and the mark that `remove` takes for them."""
        batches: list[bytes] = []
        count = mark = 0
        with self._lock:
            cursor = self._file.execute("SELECT id, readings, packed FROM batch ORDER BY id")
            while count < about and (row := cursor.fetchone()):
                mark, count = row[0], count + row[1]
                batches.append(row[2])
            cursor.close()
        return [
            Reading(key, time, value, _QUALITIES[quality])
            for packed in batches
            for key, time, value, quality in json.loads(zlib.decompress(packed))
        ], mark

    def remove(self, mark: int) -> None:
        """Forget the readings up to a mark, once they are safe elsewhere."""
        with self._lock:
            [(count,)] = self._file.execute(
                "SELECT total(readings) FROM batch WHERE id <= ?", [mark]
            )
            self._file.execute("DELETE FROM batch WHERE id <= ?", [mark])
            self.waiting -= int(count)

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _drop(self, count: int, cause: Exception) -> None:
        now = datetime.now(UTC)
        if not self.dropped_at or (now - self.dropped_at).total_seconds() > 60:
            log.error("The spool has no room, and readings are being dropped: %s", cause)
        self.dropped, self.dropped_at = self.dropped + count, now
        # On a full disk the count lives in memory alone.
        with suppress(sqlite3.Error):
            self._file.execute(
                "UPDATE dropped SET readings = ?, time = ?", (self.dropped, now.isoformat())
            )


def _open(path: Path, limit_bytes: float) -> sqlite3.Connection:
    file = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    [(found,)] = file.execute("PRAGMA user_version")
    if found > FORMAT:
        file.close()
        raise UserError(
            f"{path}: this spool was written by a newer release of Platewatch. Run that release."
        )
    file.executescript(
        f"""
        PRAGMA page_size = {_PAGE_BYTES};
        PRAGMA auto_vacuum = FULL;
        PRAGMA journal_mode = WAL;
        PRAGMA wal_autocheckpoint = 64;
        PRAGMA synchronous = FULL;
        CREATE TABLE IF NOT EXISTS batch (id INTEGER PRIMARY KEY, readings INTEGER, packed BLOB);
        CREATE TABLE IF NOT EXISTS dropped (readings INTEGER, time TEXT);
        INSERT INTO dropped SELECT 0, NULL WHERE NOT EXISTS (SELECT 1 FROM dropped);
        PRAGMA user_version = {FORMAT};
        PRAGMA max_page_count = {max(1, int(limit_bytes / _PAGE_BYTES))};
        """
    )
    return file
