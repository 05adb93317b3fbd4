"""One side's way through the strands of a pack, at many points at once."""

from collections.abc import Callable

import numpy as np

from models.arrays import Array, Mask
from models.physics import channel
from models.physics.correlations import Correlation
from models.physics.deposit import open_gap
from models.physics.distribution import (
    CHANNEL_TEE_LOSS,
    TRICKLE,
    Ladder,
    divide_flow,
    parallel_shares,
    pressure_drop,
)
from models.physics.fluid import Properties
from models.physics.pack import Pack, Side
from models.physics.strands import Strands


class Stream:
    """Keeps each strand's share of the flow while the rating settles the temperatures."""

    def __init__(
        self,
        pack: Pack,
        strands: Strands,
        side: Side,
        flow: Array,
        scale: Array | float = 0.0,
        in_use: Array | float = 1.0,
    ) -> None:
        self._pack, self._side, self._runs = pack, side, strands.runs
        self._counts = strands.count(side)
        self._open_channels = self._counts * in_use
        self._gap = open_gap(pack.gap, scale)
        self.running = flow > 0
        self.flow = np.maximum(flow, TRICKLE)
        self.in_use = in_use  # the share of the channels that are not blocked
        self.shares = np.ones((1, 1))
        self._channel_flows = self.flow / self._open_channels

    def divide(self, fluid: Properties, tolerance: float | None) -> None:
        """Improve the shares. Without a tolerance, make a first guess at them."""
        if len(self._counts) > 1:
            ladder = self._ladder(fluid)
            if tolerance is None:
                self.shares = parallel_shares(ladder)
            else:
                self.shares = divide_flow(ladder, self.shares, tolerance)
            self._channel_flows = self.shares * self.flow / self._open_channels

    def film(self, fluid: Properties, wall_viscosity: Array | None) -> Array:
        """Return 1/α [m²·K/W] in each strand."""
        plate, flows = self._pack.plate, self._channel_flows
        return 1 / self._by_run(
            lambda law, rows: channel.film_coefficient(
                plate, law, flows[rows], self._gap, fluid, wall_viscosity
            )
        )

    def dp(self, fluid: Properties) -> Array:
        return pressure_drop(self._ladder(fluid), self.shares) * self._pack.passes * self.running

    def out_of_range(self, fluid: Properties) -> Mask:
        """Return where some channel's Re is outside its correlation's range."""
        reynolds = channel.reynolds(self._pack.plate, self._channel_flows, fluid)
        outside = np.zeros((), dtype=bool)
        for law, rows in self._runs:
            low, high = law.reynolds_range
            outside = outside | ((reynolds[rows] < low) | (reynolds[rows] > high)).any(axis=0)
        return outside & self.running

    def _by_run(self, figure: Callable[[Correlation, slice], Array]) -> Array:
        parts = [figure(law, rows) for law, rows in self._runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _ladder(self, fluid: Properties) -> Ladder:
        pack, counts, open_channels = self._pack, self._counts, self._open_channels
        in_parallel = pack.loss_factor(self._side) / open_channels**2
        end_loss = CHANNEL_TEE_LOSS if pack.ports else 0.0

        def resistance(flows: Array) -> Array:
            reynolds = channel.reynolds(pack.plate, flows / open_channels, fluid)
            friction = self._by_run(lambda law, rows: law.friction(reynolds[rows]))
            one = channel.resistance(pack.plate, friction, self._gap, fluid, end_loss)
            return one * in_parallel

        spacing = (counts[:-1] + counts[1:]) / 2
        return Ladder(pack.ports, counts, spacing, self.flow, fluid.density, resistance)
