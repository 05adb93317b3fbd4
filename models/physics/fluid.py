"""Properties of water and of its mixtures with glycol, on arrays of temperature [°C]."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from models.arrays import Array
from models.physics.fluid_fits import FITS

FluidKind = Literal["water", "ethylene_glycol", "propylene_glycol"]

MAX_GLYCOL = 0.6  # by mass: where the measurements end
# [°C] at 0, 5 … 60 % glycol by mass (Melinder, 2010)
_FREEZING_POINTS = {
    "water": (0,) * 13,
    "ethylene_glycol": (
        0, -1.6, -3.4, -5.4, -7.9, -11.0, -14.6, -18.8, -23.8, -29.5, -36.0, -43.2, -51.2
    ),
    "propylene_glycol": (
        0, -1.2, -2.9, -4.9, -7.2, -9.8, -12.8, -16.3, -20.6, -25.8, -32.2, -40.2, -50.0
    ),
}  # fmt: skip


class Properties(NamedTuple):
    """A fluid at one temperature, or at an array of them."""

    density: Array  # [kg/m³]
    heat_capacity: Array  # [J/(kg·K)]
    conductivity: Array  # [W/(m·K)]
    viscosity: Array  # [Pa·s]

    @property
    def prandtl(self) -> Array:
        return self.viscosity * self.heat_capacity / self.conductivity


@dataclass(frozen=True)
class Fluid:
    """A liquid. Outside its `temperature_range` it keeps the properties of the nearer end."""

    kind: FluidKind = "water"
    glycol: float = 0.0  # a share of the mass

    def __post_init__(self) -> None:
        if not 0 <= self.glycol <= (0 if self.kind == "water" else MAX_GLYCOL):
            raise ValueError(
                f"{self.name} is not covered. Name a glycol, at up to {MAX_GLYCOL:.0%} by mass."
            )

    @property
    def name(self) -> str:
        kind = self.kind.replace("_", " ")
        return f"{100 * self.glycol:g} % {kind}" if self.glycol else kind

    @cached_property
    def temperature_range(self) -> tuple[float, float]:
        """From the freezing point to the end of the data [°C]."""
        freezing = np.interp(20 * self.glycol, range(13), _FREEZING_POINTS[self.kind])
        return float(freezing), 155.0 if self.kind == "water" else 100.0

    @cached_property
    def _polynomials(self) -> Array:
        table = np.array(FITS[self.kind], dtype=float)
        polynomials: Array = self.glycol ** np.arange(table.shape[1]) @ table
        return polynomials * 0.01 ** np.arange(table.shape[2])

    def properties(self, t: Array | float) -> Properties:
        """Return all four properties, for little more than the cost of one."""
        low, high = self.temperature_range
        x = np.minimum(np.maximum(t, low), high)
        powers = np.empty((self._polynomials.shape[1], x.size))
        powers[0], powers[1] = 1.0, x.ravel()
        for degree in range(2, len(powers)):
            np.multiply(powers[degree - 1], powers[1], out=powers[degree])
        values = (self._polynomials @ powers).reshape(4, *x.shape)
        return Properties(values[0], values[1], values[2], np.exp(values[3]))

    def density(self, t: Array | float) -> Array:
        return self.properties(t).density

    def heat_capacity(self, t: Array | float) -> Array:
        return self.properties(t).heat_capacity

    def viscosity(self, t: Array | float) -> Array:
        return self.properties(t).viscosity


WATER = Fluid()
