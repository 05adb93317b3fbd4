"""A pack cut into a few strands: neighbouring channels that may be rated as one."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.arrays import Array
from models.physics.correlations import Correlation
from models.physics.pack import Pack, Side

# The unevenness up to which one strand gives the duty of the channel-by-channel solve to a few
# tenths of a percent. Cutting into n strands divides the error by n².
_EVEN_ENOUGH = 0.3
_BRISK_REYNOLDS = 5000.0  # ζ is low there, so the ports matter most


@dataclass(frozen=True)
class Strands:
    """Small counterflow exchangers that work in parallel, and make up one pass.

    The arrays have a row for each strand. They have one column, or else one for each of many
    packs that are rated at once.
    """

    runs: tuple[tuple[Correlation, slice], ...]  # which rows have which surface
    hot: Array  # how many channels
    cold: Array
    area: Array  # [m²]

    def count(self, side: Side) -> Array:
        return self.hot if side == "hot" else self.cold

    def columns(self, which: slice) -> "Strands":
        if self.area.shape[1] == 1:
            return self
        return Strands(self.runs, *(a[:, which] for a in (self.hot, self.cold, self.area)))


@lru_cache(maxsize=256)
def strands_of(pack: Pack) -> Strands:
    """Return one strand for each run of channels, and more where the ports divide unevenly."""
    runs = np.array([(run.hot, run.cold, pack.area_of(run)) for run in pack.channels])
    return cut_into_strands(pack, *np.hsplit(runs, 3))


def cut_into_strands(pack: Pack, hot: Array, cold: Array, area: Array) -> Strands:
    """Return the strands of packs with these counts and areas for each of the pack's runs."""
    most = float(np.maximum(hot, cold).sum(axis=0).max())
    wanted = math.sqrt(unevenness(pack, most) / _EVEN_ENOUGH)
    if pack.ports and pack.ports.connection == "Z":
        wanted *= 1.4  # its flow peaks at both ends, which takes finer cuts
    longest = np.minimum(hot, cold).max(axis=1)
    cuts = np.maximum(1, np.minimum(np.ceil(wanted * longest / most), longest)).astype(int)
    ends = np.cumsum(cuts).tolist()
    rows = map(slice, [0, *ends], ends)
    runs = tuple(zip((run.correlation for run in pack.channels), rows, strict=True))
    return Strands(runs, *(np.repeat(a / cuts[:, None], cuts, axis=0) for a in (hot, cold, area)))


def unevenness(pack: Pack, count: float) -> float:
    """Return the loss along the ports of `count` channels, over that of the pack's softest one."""
    if pack.ports is None:
        return 0.0
    plate, re = pack.plate, np.array(_BRISK_REYNOLDS)
    area_ratio = count * plate.width * plate.gap / (math.pi * pack.ports.diameter**2 / 4)
    friction = min(float(run.correlation.friction(re)) for run in pack.channels)
    channel_loss = friction * min(pack.loss_factors) * plate.length / (2 * plate.gap)
    return pack.ports.tee_loss * count / 3 * area_ratio**2 / channel_loss
