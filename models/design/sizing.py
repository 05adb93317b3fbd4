"""The smallest pack for a duty: how many channels of each type."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.design.demand import Demand, Limit, Performance, nearest_miss
from models.design.mixes import Mixes, mixes_of, unmixed, useful_counts
from models.physics.channelwise import rate_channels
from models.physics.deposit import Fouling
from models.physics.pack import Pack
from models.physics.rating import OperatingPoint

Rater = Callable[[Pack, OperatingPoint, Fouling], Performance]

# As shares of the duty and of the pressure drops. The array rating sifts the candidates, and
# these exceed its distance from the full one.
_SLACK = (0.005, 0.02)
_SLACK_WITHOUT_PORTS = (0.002, 0.01)


@dataclass(frozen=True)
class Sizing:
    """A pack, and the limits that a channel less would break."""

    pack: Pack
    binding: tuple[Limit, ...]


def size_pack(
    types: Pack, point: OperatingPoint, demand: Demand, fouling: Fouling, max_channels: int
) -> Sizing:
    """Return the pack with the fewest channels that meets the demand, and of those the most duty.

    Up to three types are mixed freely; of more, any two. Raises `UnmetDuty` if no pack will do.
    """
    most_types = 3 if len(types.channels) == 3 else 2
    counts = useful_counts(types, max_channels)
    pack = smallest_pack(types, point, demand, fouling, counts, most_types, rate_channels)
    if pack is None:
        # A few dozen sizes are enough to tell how near one can come.
        sizes = np.unique(np.geomspace(1, counts[-1], 40).round().astype(int))
        tried = Mixes(types, np.hstack([mixes_of(types, n, 2).counts for n in sizes]))
        channels = tried.counts.sum(axis=0) * types.passes
        cap = size_limit(types, max_channels)
        raise nearest_miss(demand, channels, tried.rate(point, fouling), cap)
    fewer = pack.count("hot") - 1
    if not fewer:
        return Sizing(pack, ())
    return Sizing(pack, demand.binding(mixes_of(types, fewer, most_types).rate(point, fouling)))


def size_limit(types: Pack, max_channels: int) -> Limit:
    """Return what keeps a pack from growing."""
    fills_frame = (useful_counts(types, max_channels)[-1] + 1) * types.passes > max_channels
    return "max_channels" if fills_frame else "ports"


def smallest_pack(
    types: Pack,
    point: OperatingPoint,
    demand: Demand,
    fouling: Fouling,
    counts: range,
    most_types: int,
    rater: Rater,
) -> Pack | None:
    """Try the counts in turn. The array rating sifts each count's mixes, and `rater` decides."""
    sifting = demand.eased(*(_SLACK if types.ports else _SLACK_WITHOUT_PORTS))
    pure = unmixed(types, counts).rate(point, fouling)
    most_duty = pure.duty.reshape(len(counts), -1).max(axis=1)
    least_dp = sifting.dp_used(pure).reshape(len(counts), -1).min(axis=1)
    for count, duty, dp_used in zip(counts, most_duty, least_dp, strict=True):
        # A mix does little better than its best type alone, and a mix of three little better
        # than those of two: by less than one channel can change.
        duty_share, dp_share = 0.1 / count, 0.5 / count
        nearly = sifting.eased(duty_share, dp_share)
        if duty < nearly.duty or dp_used > 1 + dp_share:
            continue
        if (
            most_types > 2
            and not nearly.met_by(mixes_of(types, count, 2).rate(point, fouling)).any()
        ):
            continue
        mixes = mixes_of(types, count, most_types)
        if pack := _best_pack(mixes, point, demand, sifting, fouling, rater):
            return pack
    return None


def _best_pack(
    mixes: Mixes,
    point: OperatingPoint,
    demand: Demand,
    sifting: Demand,
    fouling: Fouling,
    rater: Rater,
) -> Pack | None:
    estimates = mixes.rate(point, fouling)
    best = demand.best_of(estimates, sifting, lambda i: rater(mixes.pack(i), point, fouling))
    return None if best is None else mixes.pack(best)
