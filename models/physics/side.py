"""The flow through every channel of one side."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask
from models.physics import channel
from models.physics.correlations import Correlation
from models.physics.deposit import CLEAN, Fouling, open_gap
from models.physics.distribution import (
    TRICKLE,
    Ladder,
    divide_flow,
    end_losses,
    parallel_shares,
    pressure_drop,
)
from models.physics.fluid import Properties
from models.physics.pack import Pack, Side
from models.physics.rating import OperatingPoint

_SHARE_TOLERANCE = 1e-9
_LEAK = 1e-15  # stands in for a blocked channel's share, so that each formula gives its limit


@dataclass(frozen=True)
class SideFlow:
    """A side's channels: pass after pass, nearest the inlet first."""

    pack: Pack
    side: Side
    fluid: Properties
    running: bool
    scale: Array  # [m]
    in_use: Array  # 1 for an open channel, next to 0 for a blocked one
    flow: Array  # [kg/s]
    dp: float  # [Pa]

    @property
    def names(self) -> tuple[str, ...]:
        runs = self.pack.channels * self.pack.passes
        return tuple(run.name for run in runs for _ in range(run.count(self.side)))

    @property
    def is_open(self) -> Mask:
        return self.in_use > _LEAK

    @property
    def gap(self) -> Array:
        return open_gap(self.pack.gap, self.scale)

    @property
    def velocity(self) -> Array:
        return channel.velocity(self.pack.plate, self._flow_when_open, self.gap, self.fluid)

    @property
    def reynolds(self) -> Array:
        return channel.reynolds(self.pack.plate, self._flow_when_open, self.fluid)

    @property
    def shear(self) -> Array:
        friction = _friction(self.pack, self.side, self.reynolds) * self.pack.loss_factor(self.side)
        return channel.wall_shear(friction, self.velocity, self.fluid)

    def film_coefficient(self, wall_viscosity: Array | None) -> Array:
        flow, gap, alpha = self._flow_when_open, self.gap, np.empty(len(self.flow))
        for correlation, these in _runs(self.pack, self.side, len(flow)):
            wall = None if wall_viscosity is None else wall_viscosity[these]
            alpha[these] = channel.film_coefficient(
                self.pack.plate, correlation, flow[these], gap[these], self.fluid, wall
            )
        return alpha

    @property
    def _flow_when_open(self) -> Array:
        """A channel that is blocked in part stands for a mix of blocked and open ones."""
        return self.flow / self.in_use


def solve_side(
    pack: Pack, side: Side, point: OperatingPoint, fluid: Properties, fouling: Fouling
) -> SideFlow:
    """Divide a side's flow between its channels, in each pass."""
    given = float(point.hot_flow if side == "hot" else point.cold_flow)
    total, shape = max(given, TRICKLE), (pack.passes, pack.count(side))
    state = fouling if fouling.side == side else CLEAN
    scale, blocked = (
        np.broadcast_to(value, shape[0] * shape[1]).astype(float)
        for value in (state.scale, state.blocked)
    )
    in_use = np.maximum(1 - blocked, _LEAK)
    flows, dp = [], 0.0
    for gap, use in zip(
        open_gap(pack.gap, scale).reshape(shape), in_use.reshape(shape), strict=True
    ):
        flow, drop = _solve_pass(pack, side, total, fluid, gap, use)
        flows.append(flow)
        dp += drop
    running = given > 0
    return SideFlow(pack, side, fluid, running, scale, in_use, np.concatenate(flows), dp * running)


def _solve_pass(
    pack: Pack, side: Side, total: float, fluid: Properties, gap: Array, in_use: Array
) -> tuple[Array, float]:
    rungs = np.flatnonzero(in_use > _LEAK)
    if not rungs.size:
        raise ValueError(f"every {side} channel of a pass is blocked. Leave one of them open.")
    ends = end_losses(pack.ports, len(gap))
    flow = np.full(len(gap), _LEAK * _LEAK * total)

    def resistance(flows: Array) -> Array:
        flow[rungs] = flows
        friction = _friction(pack, side, channel.reynolds(pack.plate, flow / in_use, fluid))
        when_open = channel.resistance(pack.plate, friction, gap, fluid, ends)
        return (pack.loss_factor(side) * when_open / in_use**2)[rungs]

    ladder = Ladder(
        pack.ports,
        counts=np.ones(len(rungs)),
        spacing=np.diff(rungs).astype(float),
        flow=np.array(total),
        density=fluid.density,
        resistance=resistance,
        beyond=(int(rungs[0]), int(len(gap) - 1 - rungs[-1])),
    )
    shares = divide_flow(ladder, parallel_shares(ladder), _SHARE_TOLERANCE)
    dp = float(pressure_drop(ladder, shares))
    flow[rungs] = shares * total
    return flow, dp


def _runs(pack: Pack, side: Side, length: int) -> Iterator[tuple[Correlation, slice]]:
    """Yield where each run of like channels stands in an array of one or more passes."""
    start = 0
    for run in pack.channels * (length // pack.count(side)):
        yield run.correlation, slice(start, start + run.count(side))
        start += run.count(side)


def _friction(pack: Pack, side: Side, reynolds: Array) -> Array:
    runs = _runs(pack, side, len(reynolds))
    return np.concatenate([law.friction(reynolds[these]) for law, these in runs])
