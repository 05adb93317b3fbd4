"""The full rating of one operating point, channel by channel.

Channels that face each other form small counterflow exchangers in parallel, and the streams mix
between passes. Each fluid has the properties of its mean temperature in the pack.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.arrays import Array
from models.physics.counterflow import conductance, in_series, mean_progress
from models.physics.deposit import CLEAN, Fouling
from models.physics.distribution import TRICKLE
from models.physics.fluid import Properties
from models.physics.pack import Pack, Side
from models.physics.ranges import fluid_warnings, reynolds_warnings
from models.physics.rating import OperatingPoint
from models.physics.side import SideFlow, solve_side

_MAX_ROUNDS = 30
_SETTLED = 1e-6  # [K] the last change of the outlets


@dataclass(frozen=True)
class SideChannels:
    """A value for each channel of a side: pass after pass, nearest the inlet first."""

    names: tuple[str, ...]  # of the channels' types
    flow: Array  # [kg/s]
    velocity: Array  # [m/s]
    reynolds: Array
    shear: Array  # [Pa] on the walls
    wall_temperature: Array  # [°C] of the surface that the fluid touches, a mean over its length
    scale: Array  # [m]


@dataclass(frozen=True)
class ChannelRating:
    """The figures of `rating.Rating` for one point, and what each channel does."""

    hot_out: float
    cold_out: float
    duty: float
    k: float
    effectiveness: float
    hot_dp: float
    cold_dp: float
    hot: SideChannels
    cold: SideChannels
    warnings: tuple[str, ...]  # about what was used outside its range

    def side(self, side: Side) -> SideChannels:
        return self.hot if side == "hot" else self.cold


@dataclass(frozen=True)
class _Cells:
    """Where a hot channel faces a cold one. Each array has a row for each hot pass."""

    hot: NDArray[np.intp]  # which channel
    cold: NDArray[np.intp]
    hot_part: Array  # the cell's share of that channel
    cold_part: Array
    area: Array


@dataclass(frozen=True)
class _Exchange:
    """The cells at work."""

    ka: Array
    hot_rate: Array
    cold_rate: Array
    conductance: Array
    hot_film: Array  # the film's share of the whole resistance
    cold_film: Array


def rate_channels(
    pack: Pack, point: OperatingPoint, fouling: Fouling = CLEAN, k_factor: float = 1.0
) -> ChannelRating:
    """Rate one point. `fouling.scale` and `.blocked` hold one value, or one for each channel."""
    cells = _cells(pack)
    hot_in, cold_in = float(point.hot_in), float(point.cold_in)
    hot_out = cold_out = (hot_in + cold_in) / 2
    hot_wall: Array | None = None
    cold_wall: Array | None = None
    for _ in range(_MAX_ROUNDS):
        hot_mean, cold_mean = (hot_in + hot_out) / 2, (cold_in + cold_out) / 2
        hot = solve_side(pack, "hot", point, point.hot_fluid.properties(hot_mean), fouling)
        cold = solve_side(pack, "cold", point, point.cold_fluid.properties(cold_mean), fouling)
        hot_film = 1 / hot.film_coefficient(hot_wall)[cells.hot] / k_factor
        cold_film = 1 / cold.film_coefficient(cold_wall)[cells.cold] / k_factor
        solid = (hot.scale[cells.hot] + cold.scale[cells.cold]) / fouling.conductivity
        exchange = _exchange(
            cells, hot, cold, hot_film, cold_film, solid + pack.wall_resistance / k_factor
        )
        rates = _rate(point.hot_flow, hot.fluid), _rate(point.cold_flow, cold.fluid)
        whole, hot_inlets, cold_inlets = _passes(exchange.conductance.sum(axis=1), *rates)
        duty = whole * (hot_in - cold_in)

        before = hot_out, cold_out
        hot_out, cold_out = hot_in - duty / rates[0], cold_in + duty / rates[1]
        if hot_wall is not None and abs(hot_out - before[0]) + abs(cold_out - before[1]) < _SETTLED:
            break
        across = hot_mean - cold_mean
        hot_wall = point.hot_fluid.viscosity(
            hot_mean - across * _by_channel(cells.hot, cells.hot_part, exchange.hot_film)
        )
        cold_wall = point.cold_fluid.viscosity(
            cold_mean + across * _by_channel(cells.cold, cells.cold_part, exchange.cold_film)
        )

    hot_walls, cold_walls = (
        cold_in + (hot_in - cold_in) * walls
        for walls in _wall_temperatures(cells, exchange, hot_inlets, cold_inlets)
    )
    hot_side, cold_side = _report(hot, hot_walls), _report(cold, cold_walls)
    return ChannelRating(
        hot_out=hot_out,
        cold_out=cold_out,
        duty=duty if hot.running and cold.running else 0.0,
        k=float(exchange.ka.sum()) / pack.area,
        effectiveness=whole / min(rates),
        hot_dp=hot.dp,
        cold_dp=cold.dp,
        hot=hot_side,
        cold=cold_side,
        warnings=(
            *reynolds_warnings(pack, hot_side.reynolds, cold_side.reynolds),
            *fluid_warnings("hot", point.hot_fluid, hot_in, hot_out),
            *fluid_warnings("cold", point.cold_fluid, cold_in, cold_out),
        ),
    )


def _cells(pack: Pack) -> _Cells:
    """Lay each run's hot channels over its cold ones; their counts may differ."""
    columns = []
    hot_start = cold_start = 0
    for run in pack.channels:
        # In units of 1/(hot·cold) of the run, the channels' edges are whole numbers.
        edges = np.union1d(np.arange(run.hot + 1) * run.cold, np.arange(run.cold + 1) * run.hot)
        start, size = edges[:-1], np.diff(edges)
        area = size / (run.hot * run.cold) * pack.area_of(run)
        hot, cold = hot_start + start // run.cold, cold_start + start // run.hot
        columns.append((hot, cold, size / run.cold, size / run.hot, area))
        hot_start, cold_start = hot_start + run.hot, cold_start + run.cold
    hot, cold, *sizes = (
        np.tile(np.concatenate(column), (pack.passes, 1)) for column in zip(*columns, strict=True)
    )
    passes = np.arange(pack.passes)[:, None]
    return _Cells(hot + hot_start * passes, cold + cold_start * passes[::-1], *sizes)


def _exchange(
    cells: _Cells, hot: SideFlow, cold: SideFlow, hot_film: Array, cold_film: Array, solid: Array
) -> _Exchange:
    """Work out the cells from their three resistances [m²·K/W]."""
    k = 1 / (hot_film + solid + cold_film)
    hot_use, cold_use = hot.in_use[cells.hot], cold.in_use[cells.cold]
    # The other side still flows past a blocked channel, and exchanges nothing there.
    hot_rate = hot.flow[cells.hot] * cells.hot_part * cold_use * hot.fluid.heat_capacity
    cold_rate = cold.flow[cells.cold] * cells.cold_part * hot_use * cold.fluid.heat_capacity
    ka = k * cells.area * hot_use * cold_use
    through = conductance(ka, hot_rate, cold_rate)
    return _Exchange(ka, hot_rate, cold_rate, through, k * hot_film, k * cold_film)


def _rate(flow: Array | float, fluid: Properties) -> float:
    return max(float(flow), TRICKLE) * float(fluid.heat_capacity)


def _passes(each: Array, hot_rate: float, cold_rate: float) -> tuple[float, Array, Array]:
    """Return the pack's conductance, and the two inlets of each hot pass.

    Temperatures run from 0 at the pack's cold inlet to 1 at its hot one.
    """
    onward = np.zeros(len(each) + 1)  # the conductance of a pass and those after it
    for i in reversed(range(len(each))):
        onward[i] = in_series(each[i], onward[i + 1], np.array(hot_rate), np.array(cold_rate))
    cooling, warmed = each / hot_rate, onward[1:] / cold_rate
    hot = np.cumprod(np.append(1.0, (1 - cooling) / (1 - cooling * warmed)))
    return float(onward[0]), hot[:-1], warmed * hot[1:]


def _wall_temperatures(
    cells: _Cells, exchange: _Exchange, hot_inlets: Array, cold_inlets: Array
) -> tuple[Array, Array]:
    """Return each side's wall temperatures, on the scale of the passes' inlets."""
    hot_in, cold_in = hot_inlets[:, None], cold_inlets[:, None]
    duty = exchange.conductance * (hot_in - cold_in)
    progress = mean_progress(exchange.ka, exchange.hot_rate, exchange.cold_rate)
    hot = hot_in - progress * duty / exchange.hot_rate
    cold = cold_in + (1 - progress) * duty / exchange.cold_rate
    # Where nothing is exchanged, the whole wall takes the temperature of the fluid that flows.
    across = hot - cold
    return (
        _by_channel(cells.hot, cells.hot_part, hot - across * exchange.hot_film),
        _by_channel(cells.cold, cells.cold_part, cold + across * exchange.cold_film),
    )


def _by_channel(channel: NDArray[np.intp], part: Array, value: Array) -> Array:
    """Return the mean of the cells' values over each channel."""
    return np.bincount(channel.ravel(), (part * value).ravel()).astype(float)


def _report(side: SideFlow, wall_temperature: Array) -> SideChannels:
    moving = side.is_open & side.running
    return SideChannels(
        names=side.names,
        flow=side.flow * moving,
        velocity=side.velocity * moving,
        reynolds=side.reynolds * moving,
        shear=side.shear * moving,
        wall_temperature=wall_temperature,
        scale=side.scale,
    )
