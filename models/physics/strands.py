"""A pack cut into a few strands: neighbouring channels that may be rated as one."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.physics.correlations import Correlation
from models.physics.pack import Channels, Pack, Side

# The ports' loss from the first channel to the last, over a channel's own, up to which one
# strand gives the duty of the channel-by-channel solve to a few tenths of a percent.
EVEN_ENOUGH = 0.3
_BRISK_REYNOLDS = 5000.0  # ζ is low there, so the ports matter most


@dataclass(frozen=True)
class Strand:
    """A small counterflow exchanger, in parallel with the others of its pass."""

    correlation: Correlation
    hot: float  # channels
    cold: float
    area: float  # [m²]

    def count(self, side: Side) -> float:
        return self.hot if side == "hot" else self.cold


@lru_cache(maxsize=256)
def strands_of(pack: Pack) -> tuple[Strand, ...]:
    """Return one strand for each run of channels, and more where the ports divide unevenly."""
    wanted = math.sqrt(max(_unevenness(pack, run) for run in pack.channels) / EVEN_ENOUGH)
    strands: list[Strand] = []
    for run in pack.channels:
        cuts = min(max(1, math.ceil(wanted * run.hot / pack.count("hot"))), run.hot, run.cold)
        strand = Strand(run.correlation, run.hot / cuts, run.cold / cuts, pack.area_of(run) / cuts)
        strands += [strand] * cuts
    return tuple(strands)


def _unevenness(pack: Pack, run: Channels) -> float:
    """Return the loss along the ports over that of a channel, were all channels like `run`."""
    if pack.ports is None:
        return 0.0
    count, plate = max(pack.count("hot"), pack.count("cold")), pack.plate
    area_ratio = count * plate.width * plate.gap / (math.pi * pack.ports.diameter**2 / 4)
    friction = float(run.correlation.friction(np.array(_BRISK_REYNOLDS)))
    channel_loss = friction * min(1.0, pack.cold_friction) * plate.length / (2 * plate.gap)
    return pack.ports.tee_loss * count / 3 * area_ratio**2 / channel_loss
