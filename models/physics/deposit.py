"""A deposit on the walls of one side. It both insulates and narrows."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.physics.pack import Side

# A fit may try any thickness. A channel is left this share of its gap, so that it stays finite.
_LEAST_OPENING = 0.01


@dataclass(frozen=True)
class Fouling:
    """The state of the side that fouls. The numbers may be arrays."""

    scale: Array | float = 0.0  # [m] on each wall
    conductivity: Array | float = 1.2  # [W/(m·K)] between dense carbonate's 2.2 and a porous crust
    side: Side = "cold"
    blocked: Array | float = 0.0  # the share of the channels that carry no flow


CLEAN = Fouling()


def open_gap(gap: float, scale: Array | float) -> Array:
    """Return the gap [m] left between two plates that each carry `scale` [m] of deposit."""
    opening: Array = np.maximum(gap - 2 * scale, _LEAST_OPENING * gap)
    return opening
