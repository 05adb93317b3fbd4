"""The fast rating: outlets, duty, k and pressure drops for whole arrays of points at once.

It is the model of `channelwise`, with like neighbours lumped into strands and with one thickness
for all channels.
"""

from dataclasses import dataclass, fields

import numpy as np

from models.arrays import Array
from models.physics import channel
from models.physics.counterflow import conductance, in_series
from models.physics.deposit import CLEAN, Fouling, open_gap
from models.physics.distribution import CHANNEL_TEE_LOSS, Ladder, divide_flow, pressure_drop
from models.physics.fluid import WATER, Fluid, Properties
from models.physics.pack import Pack, Side
from models.physics.strands import strands_of

TRICKLE = 1e-12  # [kg/s] stands in for no flow, so that each formula gives its limit
_ROUNDS = 3  # on the mean temperatures; each cuts their error tenfold or more
_BLOCK = 4096  # points at a time, so that the temporaries stay in the processor's cache
_SHARE_TOLERANCE = 0.02  # of the last Newton step; what it leaves is far smaller


@dataclass(frozen=True)
class OperatingPoint:
    """What enters the exchanger: temperatures [°C] and mass flows [kg/s]."""

    hot_in: Array | float
    cold_in: Array | float
    hot_flow: Array | float
    cold_flow: Array | float
    hot_fluid: Fluid = WATER
    cold_fluid: Fluid = WATER


@dataclass(frozen=True)
class Rating:
    """What the exchanger does. A side at rest takes the other's inlet temperature."""

    hot_out: Array  # [°C]
    cold_out: Array
    duty: Array  # [W]
    k: Array  # [W/(m²·K)] the mean over the area, in which a blocked channel's plates count as 0
    effectiveness: Array
    hot_dp: Array  # [Pa]
    cold_dp: Array


def rate(
    pack: Pack, point: OperatingPoint, fouling: Fouling = CLEAN, k_factor: Array | float = 1.0
) -> Rating:
    """Rate a pack. All numbers in `point` and `fouling` broadcast together, and with `k_factor`.

    `k_factor` calibrates the clean k; the deposit's resistance is added to the result.
    """
    given = (point.hot_in, point.cold_in, point.hot_flow, point.cold_flow)
    given_state = (fouling.scale, fouling.conductivity, fouling.blocked, k_factor)
    shape = np.broadcast(*given, *given_state).shape
    inputs = np.empty((8, *shape))
    for row, value in enumerate((*given, *given_state)):
        inputs[row] = value
    inputs = inputs.reshape(8, -1)
    outputs = np.empty((len(fields(Rating)), inputs.shape[1]))
    for start in range(0, inputs.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        outputs[:, block] = _rate_block(pack, point, fouling.side, inputs[:, block])
    return Rating(*outputs.reshape(len(outputs), *shape))


class _Stream:
    """One side's way through the strands."""

    def __init__(
        self, pack: Pack, side: Side, flow: Array, scale: Array | float, in_use: Array | float
    ) -> None:
        self.pack, self.side, self.strands = pack, side, strands_of(pack)
        self.flow = np.maximum(flow, TRICKLE)
        self.gap = open_gap(pack.gap, scale)
        self.in_use = in_use  # the share of the channels that are not blocked
        self.counts = np.array([[strand.count(side)] for strand in self.strands])
        self.shares = self.counts / self.counts.sum()

    def divide(self, fluid: Properties) -> None:
        if len(self.strands) > 1:
            self.shares = divide_flow(self._ladder(fluid), _SHARE_TOLERANCE)

    def film(self, index: int, fluid: Properties, wall_viscosity: Array | None) -> Array:
        """Return 1/α [m²·K/W] in one strand."""
        strand = self.strands[index]
        flow = self.flow * (self.shares[index] / (strand.count(self.side) * self.in_use))
        return 1 / channel.film_coefficient(
            self.pack.plate, strand.correlation, flow, self.gap, fluid, wall_viscosity
        )

    def dp(self, fluid: Properties) -> Array:
        return self.pack.passes * pressure_drop(self._ladder(fluid), self.shares)

    def _ladder(self, fluid: Properties) -> Ladder:
        pack, counts = self.pack, self.counts
        open_channels = counts * self.in_use
        factor = pack.cold_friction if self.side == "cold" else 1.0
        end_loss = CHANNEL_TEE_LOSS if pack.ports else 0.0

        def resistance(flows: Array) -> Array:
            friction = channel.reynolds(pack.plate, flows / open_channels, fluid)
            for row, strand in enumerate(self.strands):
                friction[row] = factor * strand.correlation.friction(friction[row])
            one = channel.resistance(pack.plate, friction, self.gap, fluid, end_loss)
            return one / open_channels**2

        spacing = (counts[:-1] + counts[1:]) / 2
        return Ladder(pack.ports, counts, spacing, self.flow, fluid.density, resistance)


def _rate_block(pack: Pack, point: OperatingPoint, side: Side, inputs: Array) -> list[Array]:
    hot_in, cold_in, hot_flow, cold_flow, scale, conductivity, blocked, k_factor = inputs
    in_use = np.maximum(1 - blocked, 1e-6)
    fouled, clean = (scale, in_use), (0.0, 1.0)
    hot = _Stream(pack, "hot", hot_flow, *(fouled if side == "hot" else clean))
    cold = _Stream(pack, "cold", cold_flow, *(fouled if side == "cold" else clean))
    deposit = scale / conductivity
    span = hot_in - cold_in

    # A start: the smaller flow covers 70 % of the span.
    exchanged = 0.7 * span * np.minimum(hot.flow, cold.flow)
    hot_fall, cold_rise = exchanged / hot.flow, exchanged / cold.flow
    hot_wall = cold_wall = None
    for round_ in range(_ROUNDS):
        hot_mean, cold_mean = hot_in - 0.5 * hot_fall, cold_in + 0.5 * cold_rise
        hot_fluid = point.hot_fluid.properties(hot_mean)
        cold_fluid = point.cold_fluid.properties(cold_mean)
        if round_ == 1:
            hot.divide(hot_fluid)
            cold.divide(cold_fluid)
        hot_rate = hot.flow * hot_fluid.heat_capacity
        cold_rate = cold.flow * cold_fluid.heat_capacity
        # The other side still flows past blocked channels, and exchanges nothing there.
        hot_working, cold_working = hot_rate * cold.in_use, cold_rate * hot.in_use

        one_pass = ka = hot_part = cold_part = np.zeros(())
        for i, strand in enumerate(hot.strands):
            hot_film, cold_film = (
                hot.film(i, hot_fluid, hot_wall),
                cold.film(i, cold_fluid, cold_wall),
            )
            k = 1 / ((hot_film + cold_film + pack.wall_resistance) / k_factor + deposit)
            strand_ka = k * strand.area * in_use
            one_pass = one_pass + conductance(
                strand_ka, hot_working * hot.shares[i], cold_working * cold.shares[i]
            )
            ka = ka + strand_ka
            hot_part = hot_part + strand_ka * k * hot_film
            cold_part = cold_part + strand_ka * k * cold_film
        whole = one_pass
        for _ in range(pack.passes - 1):
            whole = in_series(whole, one_pass, hot_rate, cold_rate)
        duty = whole * span
        hot_fall, cold_rise = duty / hot_rate, duty / cold_rate

        if round_ < _ROUNDS - 1:
            # Each film takes its part of the difference between the mean temperatures.
            hot_mean, cold_mean = hot_in - 0.5 * hot_fall, cold_in + 0.5 * cold_rise
            per_part = (hot_mean - cold_mean) / (ka * k_factor)
            hot_wall = point.hot_fluid.viscosity(hot_mean - per_part * hot_part)
            cold_wall = point.cold_fluid.viscosity(cold_mean + per_part * cold_part)

    hot_runs, cold_runs = hot_flow > 0, cold_flow > 0
    return [
        hot_in - hot_fall,
        cold_in + cold_rise,
        duty * (hot_runs & cold_runs),
        ka * (pack.passes / pack.area),
        whole / np.minimum(hot_rate, cold_rate),
        hot.dp(hot_fluid) * hot_runs,
        cold.dp(cold_fluid) * cold_runs,
    ]
