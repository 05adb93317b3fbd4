"""What a design must do, and which limit stands in its way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from models.arrays import Array, Mask

Limit = Literal["duty", "hot_dp", "cold_dp", "max_channels", "ports", "temperatures"]


class Performance(Protocol):
    """The part of a rating that a demand judges."""

    @property
    def duty(self) -> Array | float: ...
    @property
    def hot_dp(self) -> Array | float: ...
    @property
    def cold_dp(self) -> Array | float: ...


@dataclass(frozen=True)
class Demand:
    """A least duty [W], within the allowed pressure drops [Pa]."""

    duty: float
    hot_dp: float
    cold_dp: float

    def eased(self, duty_share: float, dp_share: float) -> "Demand":
        """Return a looser demand, to sift candidates by a rating that is only approximate."""
        allowed = 1 + dp_share
        return Demand(self.duty * (1 - duty_share), self.hot_dp * allowed, self.cold_dp * allowed)

    def met_by(self, rating: Performance) -> Mask:
        met: Mask = (self.dp_used(rating) <= 1) & (rating.duty >= self.duty)
        return met

    def dp_used(self, rating: Performance) -> Array:
        """Return the pressure drop as a share of what is allowed, on the tighter side."""
        used: Array = np.maximum(rating.hot_dp / self.hot_dp, rating.cold_dp / self.cold_dp)
        return used

    def best_of(
        self, estimates: Performance, sifting: "Demand", rate: Callable[[int], Performance]
    ) -> int | None:
        """Return the candidate with the most duty that meets the demand when it is rated exactly.

        Only those are rated whose estimates meet `sifting`, the demand eased by their error.
        """
        duties = np.asarray(estimates.duty)
        likely, floor = np.flatnonzero(sifting.met_by(estimates)), 0.0
        for index in likely[np.argsort(-duties[likely])].tolist():
            if duties[index] < floor:
                break
            rating = rate(index)
            if self.met_by(rating):
                return int(index)
            # Like candidates share most of their error, so this one tells what the rest need.
            floor = (0.9 * self.duty + 0.1 * sifting.duty) * duties[index] / float(rating.duty)
        return None

    def missed_by(self, rating: Performance) -> tuple[Limit, ...]:
        """Return the limits that one rating breaks."""
        broken: dict[Limit, object] = {
            "duty": rating.duty < self.duty,
            "hot_dp": rating.hot_dp > self.hot_dp,
            "cold_dp": rating.cold_dp > self.cold_dp,
        }
        return tuple(limit for limit, is_broken in broken.items() if is_broken)

    def binding(self, ratings: Performance) -> tuple[Limit, ...]:
        """Return why none of several candidates will do."""
        used, enough = self.dp_used(ratings), np.asarray(ratings.duty) >= self.duty
        if not enough.any() and used.min() <= 1:
            return ("duty",)
        nearest = np.argmin(np.where(enough, used, np.inf) if enough.any() else used)
        hot = np.asarray(ratings.hot_dp)[nearest] / self.hot_dp
        side: Limit = "hot_dp" if hot >= used[nearest] else "cold_dp"
        # Both bind where some candidates fail on one, and the others on the other.
        return (side,) if enough.any() and used.min() > 1 else ("duty", side)


@dataclass(frozen=True)
class Attempt:
    """The totals of one candidate."""

    channels: int  # a side
    duty: float
    hot_dp: float
    cold_dp: float


class UnmetDuty(ValueError):
    """No design within the limits does the duty."""

    def __init__(self, binding: tuple[Limit, ...], nearest: Attempt | None = None) -> None:
        super().__init__(f"the duty cannot be met, because of: {', '.join(binding)}")
        self.binding = binding
        # The most duty within the pressure drops, or else the least pressure drop.
        self.nearest = nearest


def nearest_miss(demand: Demand, channels: Array, ratings: Performance, cap: Limit) -> UnmetDuty:
    """Return the error for candidates of all sizes, up to the `cap`, of which none will do."""
    duty, hot_dp, cold_dp = np.array([ratings.duty, ratings.hot_dp, ratings.cold_dp])
    used = demand.dp_used(ratings)
    best = np.argmax(np.where(used <= 1, duty, -used))
    nearest = Attempt(int(channels[best]), *(float(a[best]) for a in (duty, hot_dp, cold_dp)))
    return UnmetDuty((*demand.binding(ratings), cap), nearest)
