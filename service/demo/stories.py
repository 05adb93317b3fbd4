"""What really happens in each simulated exchanger. The diagnosis is told none of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.arrays import Array

# Days count from the start of the history, and the demo is first run on this one.
HISTORY_DAYS = 120
CLEANING_DAY = 108


@dataclass(frozen=True)
class Story:
    """One exchanger's deposit and faults."""

    load: float  # [W] at the evening peak, or in the hardest frost
    k_factor: float  # no pack is quite what its maker says
    growth: float = 0.0  # [m/day] on clean plates
    settling_days: float = 1000.0  # the time constant with which growth levels off
    cleaned_on: float = math.inf
    blocked_on: float = math.inf
    meter_drifts_from: float = math.inf
    twin: str | None = None  # whose pack it has, where its own is not described

    def scale(self, day: Array) -> Array:
        """Return the deposit's thickness [m]."""
        age = np.where(day >= self.cleaned_on, day - self.cleaned_on, day)
        return -self.growth * self.settling_days * np.expm1(-age / self.settling_days)

    def blocked(self, day: Array) -> Array:
        """Return the share of the tap-water channels that debris has closed."""
        return np.where(day >= self.blocked_on, 0.25, 0.0)

    def meter_error(self, day: Array) -> Array:
        """Return the primary flow meter's error as a share: it loses 20 % within a month."""
        return -0.2 * np.clip((day - self.meter_drifts_from) / 30, 0, 1)


STORIES: Mapping[str, Story] = {
    # Hard water has taken it well past its limit of 0.1 mm.
    "mill-dhw": Story(520e3, 0.97, growth=2.4e-6, settling_days=100),
    "mill-heating": Story(560e3, 1.02),
    # It will reach that limit in about two weeks.
    "school-dhw": Story(450e3, 1.03, growth=0.8e-6),
    # Clean, behind a flow meter that is failing.
    "school-heating": Story(500e3, 0.98, meter_drifts_from=75),
    "riverside-dhw": Story(340e3, 0.96, growth=1.6e-6, settling_days=200, cleaned_on=CLEANING_DAY),
    "riverside-heating": Story(590e3, 1.0, growth=0.3e-6, settling_days=150),
    "clinic-dhw": Story(480e3, 1.01, growth=0.15e-6, blocked_on=110.4),
    "clinic-heating": Story(530e3, 0.99, growth=0.4e-6, settling_days=150, twin="mill-heating"),
}
