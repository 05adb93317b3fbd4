"""The fast rating: outlets, duty, k and pressure drops for whole arrays of points at once.

It is the model of `channelwise`, with like neighbours lumped into strands and with one thickness
for all channels.
"""

from dataclasses import dataclass, fields

import numpy as np

from models.arrays import Array, Mask
from models.physics.counterflow import conductance, in_series
from models.physics.deposit import CLEAN, Fouling
from models.physics.fluid import WATER, Fluid
from models.physics.pack import Pack, Side
from models.physics.strands import Strands, strands_of
from models.physics.stream import Stream

# Three rounds settle the mean temperatures, as each cuts their error about tenfold. These are
# the rounds' tolerances for the strands' shares of the flow; the first round only guesses them.
_ROUNDS = (None, 0.2, 0.01)
# A glycol's viscosity follows the temperature steeply, and in laminar flow so do the shares.
_GLYCOL_ROUNDS = (None, 0.2, 0.05, 0.02, 0.01, 0.003)
_BLOCK = 8192  # strands times points at a go, so that the temporaries stay in the processor's cache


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
    extrapolated: Mask  # where a Reynolds number is outside its correlation's range


def rate(
    pack: Pack, point: OperatingPoint, fouling: Fouling = CLEAN, k_factor: Array | float = 1.0
) -> Rating:
    """Rate a pack. All numbers in `point` and `fouling` broadcast together, and with `k_factor`.

    `k_factor` calibrates the clean k; the deposit's resistance is added to the result.
    """
    return rate_strands(pack, strands_of(pack), point, fouling, k_factor)


def rate_strands(
    pack: Pack,
    strands: Strands,
    point: OperatingPoint,
    fouling: Fouling = CLEAN,
    k_factor: Array | float = 1.0,
) -> Rating:
    """Rate `strands` in the place of the pack's own channels. Their columns broadcast too."""
    given = (
        *(point.hot_in, point.cold_in, point.hot_flow, point.cold_flow),
        *(fouling.scale, fouling.conductivity, fouling.blocked, k_factor),
    )
    shape = np.broadcast(*given, strands.area[0].squeeze()).shape
    inputs = np.empty((len(given), *shape))
    for row, value in enumerate(given):
        inputs[row] = value
    inputs = inputs.reshape(len(given), -1)
    outputs = np.empty((len(fields(Rating)), inputs.shape[1]))
    step = max(256, _BLOCK // len(strands.area))
    for start in range(0, inputs.shape[1], step):
        block = slice(start, start + step)
        outputs[:, block] = _rate_block(
            pack, strands.columns(block), point, fouling.side, inputs[:, block]
        )
    hot_out, cold_out, duty, k, effectiveness, hot_dp, cold_dp, outside = outputs.reshape(
        len(outputs), *shape
    )
    return Rating(hot_out, cold_out, duty, k, effectiveness, hot_dp, cold_dp, outside > 0)


def _rate_block(
    pack: Pack, strands: Strands, point: OperatingPoint, side: Side, inputs: Array
) -> list[Array | Mask]:
    hot_in, cold_in, hot_flow, cold_flow, scale, conductivity, blocked, k_factor = inputs
    in_use = np.maximum(1 - blocked, 1e-6)
    hot = Stream(pack, strands, "hot", hot_flow, *((scale, in_use) if side == "hot" else ()))
    cold = Stream(pack, strands, "cold", cold_flow, *((scale, in_use) if side == "cold" else ()))
    solid = pack.wall_resistance / k_factor + scale / conductivity
    working_area = strands.area * in_use
    span = hot_in - cold_in

    # To start with, the smaller flow covers 70 % of the span.
    half = 0.35 * span * np.minimum(hot.flow, cold.flow)
    hot_mean, cold_mean = hot_in - half / hot.flow, cold_in + half / cold.flow
    hot_wall = cold_wall = None
    rounds = _GLYCOL_ROUNDS if point.hot_fluid.glycol or point.cold_fluid.glycol else _ROUNDS
    for tolerance in rounds:
        hot_fluid = point.hot_fluid.properties(hot_mean)
        cold_fluid = point.cold_fluid.properties(cold_mean)
        hot.divide(hot_fluid, tolerance)
        cold.divide(cold_fluid, tolerance)
        hot_rate = hot.flow * hot_fluid.heat_capacity
        cold_rate = cold.flow * cold_fluid.heat_capacity

        hot_film = hot.film(hot_fluid, hot_wall) / k_factor
        cold_film = cold.film(cold_fluid, cold_wall) / k_factor
        k = 1 / (hot_film + solid + cold_film)
        ka = k * working_area
        # The other side still flows past blocked channels, and exchanges nothing there.
        working = hot_rate * cold.in_use * hot.shares, cold_rate * hot.in_use * cold.shares
        whole = one_pass = conductance(ka, *working).sum(axis=0)
        for _ in range(pack.passes - 1):
            whole = in_series(whole, one_pass, hot_rate, cold_rate)
        duty = whole * span
        hot_fall, cold_rise = duty / hot_rate, duty / cold_rate

        if tolerance != rounds[-1]:
            hot_mean, cold_mean = hot_in - 0.5 * hot_fall, cold_in + 0.5 * cold_rise
            # The films take their shares of the difference between the means.
            flux = (hot_mean - cold_mean) / ka.sum(axis=0) * ka * k
            hot_wall = point.hot_fluid.viscosity(hot_mean - (flux * hot_film).sum(axis=0))
            cold_wall = point.cold_fluid.viscosity(cold_mean + (flux * cold_film).sum(axis=0))

    return [
        hot_in - hot_fall,
        cold_in + cold_rise,
        duty * (hot.running & cold.running),
        ka.sum(axis=0) / strands.area.sum(axis=0),
        whole / np.minimum(hot_rate, cold_rate),
        hot.dp(hot_fluid),
        cold.dp(cold_fluid),
        hot.out_of_range(hot_fluid) | cold.out_of_range(cold_fluid),
    ]
