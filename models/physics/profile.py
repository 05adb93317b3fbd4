"""How scale is likely to lie along the pack. This is inferred from a mean, never measured.

A deposit settles where growth balances removal by the flow, so its thickness goes as 1/τ
(Kern and Seaton). Taken alone that law runs away past a quarter of the gap, since scale throttles
its channel and lowers τ further. It is therefore applied to the thickness relative to the gap
that is left, which is the same for thin scale:

    δ_i / (b − 2δ_i) ∝ 1/τ_i
"""

from dataclasses import replace

import numpy as np

from models.arrays import Array
from models.physics.channelwise import ChannelRating, rate_channels
from models.physics.deposit import Fouling
from models.physics.pack import Pack
from models.physics.rating import OperatingPoint
from models.physics.side import solve_side

_PLUGGED = 0.45  # of the gap, on each wall: such a channel carries next to nothing, and stops
_MAX_STEPS = 200
_SETTLED = 1e-6  # of the mean thickness


def inferred_profile(
    pack: Pack, point: OperatingPoint, fouling: Fouling, k_factor: float = 1.0
) -> ChannelRating:
    """Rate the pack with the thickness in each channel that agrees with its own wall shear.

    `fouling.scale` is the mean. Blocked channels, and those of a side at rest, keep it.
    """
    mean, side = float(fouling.scale), fouling.side
    even = rate_channels(pack, point, fouling, k_factor)
    scale, flowing = even.side(side).scale.copy(), even.side(side).flow > 0
    if not 0 < mean < _PLUGGED * pack.gap or not flowing.any():
        return even
    if side == "hot":
        fluid = point.hot_fluid.properties((point.hot_in + even.hot_out) / 2)
    else:
        fluid = point.cold_fluid.properties((point.cold_in + even.cold_out) / 2)
    for _ in range(_MAX_STEPS):
        channels = solve_side(pack, side, point, fluid, replace(fouling, scale=scale))
        wanted = _spread(mean, (channels.gap / channels.shear)[flowing], _PLUGGED * pack.gap)
        change = wanted - scale[flowing]
        if np.abs(change).max() < _SETTLED * mean:
            break
        scale[flowing] += change / 2  # whole steps can swing: scale evens out the flow it follows
    return rate_channels(pack, point, replace(fouling, scale=scale), k_factor)


def _spread(mean: float, weights: Array, most: float) -> Array:
    """Return values in proportion to `weights`, none above `most`, that have the given mean."""
    # The factor is right for one number of values at the cap, and too small for any other.
    descending = np.sort(weights)[::-1]
    left = mean * len(weights) - most * np.arange(len(weights))
    factor = (left / np.cumsum(descending[::-1])[::-1]).max()
    spread: Array = np.minimum(factor * weights, most)
    return spread
