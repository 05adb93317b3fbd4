"""The two-stage mixed hot-water scheme, rated.

Tap water passes the first stage and then the second. Network water passes the second, joins the
return from space heating, and the sum passes the first.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from models.arrays import Array
from models.physics.deposit import Fouling
from models.physics.efficiency import flow_that_holds
from models.physics.fluid import WATER
from models.physics.mixing import mixed_temperature
from models.physics.pack import Pack
from models.physics.rating import OperatingPoint, Rating, rate

Stage = Callable[[OperatingPoint], Rating]

_MAX_ROUNDS = 12
_SETTLED = 1e-4  # [K]
_FLOW_MULTIPLES = np.geomspace(1e-3, 20, 400)  # of the tap water's: the network flows to try


@dataclass(frozen=True)
class SchemePoint:
    """What enters the scheme: temperatures [°C] and flows [kg/s]."""

    hot_in: float
    hot_flow: Array | float  # from the network into the second stage
    heating_return: float
    heating_flow: float
    cold_in: float
    cold_flow: float

    def first_stage(self, second_stage_out: Array | float) -> OperatingPoint:
        """Return what enters the first stage."""
        mixed = mixed_temperature(
            self.hot_flow, second_stage_out, self.heating_flow, self.heating_return
        )
        total = self.hot_flow + self.heating_flow
        return OperatingPoint(mixed, self.cold_in, total, self.cold_flow)

    def second_stage(self, between: Array | float) -> OperatingPoint:
        """Return what enters the second stage, given the tap water between the stages."""
        return OperatingPoint(self.hot_in, between, self.hot_flow, self.cold_flow)

    def warmed(self, duty: Array | float) -> Array:
        """Return the tap water's temperature once it has taken up `duty` [W]."""
        return _after(self.cold_in, duty / self.cold_flow)

    def cooled(self, duty: Array | float) -> Array:
        """Return the network water's temperature once it has given `duty` [W]."""
        return _after(self.hot_in, -duty / self.hot_flow)


def _after(t: float, heat: Array | float) -> Array:
    """Return the temperature of water that has gained `heat` [J/kg]."""
    roughly = t + heat / WATER.heat_capacity(t)
    return t + heat / WATER.heat_capacity((t + roughly) / 2)


@dataclass(frozen=True)
class SchemeRating:
    """Both stages, at temperatures that agree."""

    first: Rating
    second: Rating
    mixed: Array  # [°C] into the first stage

    @property
    def duty(self) -> Array:
        return self.first.duty + self.second.duty

    @property
    def hot_dp(self) -> Array:
        return self.first.hot_dp + self.second.hot_dp

    @property
    def cold_dp(self) -> Array:
        return self.first.cold_dp + self.second.cold_dp


@dataclass(frozen=True)
class Scheme:
    """The two packs."""

    first: Pack
    second: Pack

    @property
    def area(self) -> float:
        return self.first.area + self.second.area

    def rate(self, point: SchemePoint, fouling: Fouling) -> SchemeRating:
        first, second = (partial(rate, pack, fouling=fouling) for pack in (self.first, self.second))
        return rate_stages(first, second, point)

    def hot_flow_for(self, duty: float, point: SchemePoint, fouling: Fouling) -> float | None:
        """Return the network flow [kg/s] at which a valve holds the duty; None if none does."""
        flows = point.cold_flow * _FLOW_MULTIPLES
        duties = self.rate(replace(point, hot_flow=flows), fouling).duty
        if duties[0] >= duty:
            return 0.0  # the return from space heating is enough
        flow = float(flow_that_holds(duty, flows, duties))
        return None if np.isnan(flow) else flow


def rate_stages(first: Stage, second: Stage, point: SchemePoint) -> SchemeRating:
    """Rate two stages that each need the other's outlet. Both waters must flow."""
    between: Array = np.array((point.hot_in + point.cold_in) / 2)
    for _ in range(_MAX_ROUNDS):
        upper = second(point.second_stage(between))
        entering = point.first_stage(upper.hot_out)
        lower = first(entering)
        miss = lower.cold_out - between
        if np.abs(miss).max() < _SETTLED:
            break
        # Warmer tap water cools the network water less, which warms the tap water again. The
        # loop is linear but for the properties, so its gain leads almost straight to the answer.
        least = np.minimum(point.hot_flow, point.cold_flow)
        gain = upper.effectiveness * least / entering.hot_flow
        gain *= lower.effectiveness * np.minimum(entering.hot_flow / point.cold_flow, 1)
        between = between + miss / (1 - gain)
    return SchemeRating(lower, upper, np.asarray(entering.hot_in))
