"""From the clock on the wall to UTC, across the changes to and from daylight saving."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from connectors.files.batch import Batch, join
from connectors.files.notes import Notes
from connectors.files.stamps import DAY

Seconds = NDArray[np.float64]

_WALL_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_LONGEST_CHANGE = 3 * 3600  # stamps farther apart belong to different changes of the clock


def offsets(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """Return each wall time's UTC offset before and after a change of the clock.

    The two are equal at ordinary times. The first is larger in the hour that is repeated, and
    smaller in the hour that is skipped.
    """
    days, day_of = np.unique(wall // DAY, return_inverse=True)
    morning = np.array([_offset(day * DAY, zone, 0) for day in days.tolist()])
    night = np.array([_offset((day + 1) * DAY, zone, 1) for day in days.tolist()])
    before, after = morning[day_of], morning[day_of]
    changing = (morning != night)[day_of]
    moments, moment_of = np.unique(wall[changing], return_inverse=True)
    for fold, result in enumerate((before, after)):
        result[changing] = np.array([_offset(m, zone, fold) for m in moments.tolist()])[moment_of]
    return before, after


class RepeatedHours:
    """Holds back the readings of the hour in which clocks go back, until all of it is known."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []
        self._row_of: list[NDArray[np.intp]] = []  # for each reading, among the rows held
        self._rows: list[tuple[Seconds, NDArray[np.intp], Seconds]] = []
        self._count = 0
        self._rise = 0.0  # positive if the file runs forward in time
        self._last = np.nan

    def hold(
        self,
        batch: Batch,
        row_of: NDArray[np.intp],
        wall: Seconds,
        tracks: NDArray[np.intp],
        repeat: Seconds,
    ) -> None:
        """Keep the readings of those rows whose time on the wall comes again `repeat` later."""
        self._rise += np.nansum(np.sign(np.diff(wall, prepend=self._last)))
        self._last = wall[-1]
        if (held := repeat > 0).any():
            self._batches.append(batch[held[row_of]])
            self._row_of.append((self._count + np.cumsum(held) - 1)[row_of[held[row_of]]])
            self._rows.append((wall[held], tracks[held], repeat[held]))
            self._count += int(held.sum())

    def settle(self, notes: Notes) -> Batch:
        """Return the readings held, each in the pass that the order of the rows shows."""
        batch = join(self._batches)
        if not self._count:
            return batch
        wall, tracks, repeat = (np.concatenate(parts) for parts in zip(*self._rows, strict=True))
        second = _in_second_pass(wall, tracks, notes, newest_first=self._rise < 0)
        if not second.any():
            notes.add("The hour in which clocks go back appears once, and was read as summer time")
        return replace(batch, time=batch.time + (second * repeat)[np.concatenate(self._row_of)])


def _in_second_pass(
    wall: Seconds, track: NDArray[np.intp], notes: Notes, *, newest_first: bool
) -> NDArray[np.bool_]:
    """Tell which stamps of repeated hours, given in the file's order, came after the change.

    Within a track (a tag, or the whole of a wide table) those are the stamps from where the clock
    steps back, and the second of two equal ones. An hour that appears once counts as the first.
    """
    rows = np.arange(len(wall))
    order = np.lexsort((-rows if newest_first else rows, track))
    step = np.diff(wall[order], prepend=-np.inf)
    starts = (np.abs(step) > _LONGEST_CHANGE) | (np.diff(track[order], prepend=-1) != 0)
    hour = np.cumsum(starts)
    stepped_back = np.maximum.accumulate(np.where((step < 0) & ~starts, hour, 0)) == hour
    # Where the clock does step back, two equal stamps are only a row that was written twice.
    paired = (step == 0) & ~starts & ~np.isin(hour, hour[stepped_back])
    if np.bincount(hour[paired]).max(initial=0) > 1:
        notes.add(
            "The hour in which clocks go back is sorted by the clock, so its two passes may be "
            "swapped; times with an offset would settle it"
        )
    second = np.empty(len(wall), bool)
    second[order] = stepped_back | paired
    return second


def _offset(wall: float, zone: tzinfo, fold: int) -> float:
    offset = zone.utcoffset((_WALL_EPOCH + timedelta(seconds=wall)).replace(fold=fold))
    return offset.total_seconds() if offset else 0.0
