"""Friction and heat transfer in a channel between two plates.

Every correlation speaks of the diameter d = 2·gap and of Darcy's friction factor:

    Re = v·d/ν        Nu = α·d/λ        Δp = ζ·(L/d)·ρv²/2

`nusselt` leaves out the wall's viscosity; the caller multiplies by (μ/μ_wall)^`wall_exponent`.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from models.arrays import Array


class Correlation(Protocol):
    """What the rating needs to know of a surface."""

    wall_exponent: ClassVar[float]

    def friction(self, re: Array) -> Array: ...

    def nusselt(self, re: Array, pr: Array) -> Array: ...

    @property
    def reynolds_range(self) -> tuple[float, float]: ...

    @property
    def geometry_warnings(self) -> tuple[str, ...]: ...


@dataclass(frozen=True)
class PowerLaw:
    """A maker's constants: Nu = c·Re^n·Pr^0.43 and ζ = b·Re^−m."""

    c: float
    n: float
    b: float
    m: float
    # Makers seldom state a range. Below this one a corrugated channel turns laminar, and no
    # single power law holds; above it there are few measurements on plates.
    reynolds_range: tuple[float, float] = (100.0, 25_000.0)

    wall_exponent: ClassVar[float] = 0.14
    geometry_warnings: ClassVar[tuple[str, ...]] = ()

    def friction(self, re: Array) -> Array:
        return self.b * re**-self.m

    def nusselt(self, re: Array, pr: Array) -> Array:
        return re**self.n * (self.c * pr**0.43)


@dataclass(frozen=True)
class Corrugation:
    """A sinusoidal chevron pattern."""

    angle: float  # β [°] between the furrows and the flow
    aspect: float  # γ = 2·gap/pitch

    @property
    def enlargement(self) -> float:
        """Φ, the developed area over the projected one, by Simpson's rule."""
        slope = math.pi * self.aspect / 2
        return (1 + math.sqrt(1 + slope**2) + 4 * math.sqrt(1 + slope**2 / 2)) / 6

    def outside(self, author: str, low: float, high: float) -> tuple[str, ...]:
        """Say so if the angle is not one that `author` covered."""
        if low <= self.angle <= high:
            return ()
        return (f"the angle of {self.angle:g}° is outside {author}'s {low:g}–{high:g}°",)


def martin_friction(re: Array, angle: float) -> Array:
    """Return ζ by Martin (1999), on his diameter 2·gap/Φ.

    His laminar and turbulent branches do not meet at Re 2,000. They are blended from 1,900 to
    2,100, or parallel channels near the step could not share one pressure drop.
    """
    phi = math.radians(angle)
    turbulent = np.clip((re - 1900) / 200, 0, 1)
    fast = np.maximum(re, 1900)
    along = (1 - turbulent) * 16 / re + turbulent / (1.56 * np.log(fast) - 3) ** 2
    across = (1 - turbulent) * (149 / re + 0.9625) + turbulent * 9.75 * fast**-0.289
    furrows = 0.045 * math.tan(phi) + 0.09 * math.sin(phi) + along / math.cos(phi)
    root: Array = math.cos(phi) / np.sqrt(furrows) + (1 - math.cos(phi)) / np.sqrt(3.8 * across)
    return 4 / root**2


def martin_nusselt(re: Array, pr: Array, angle: float) -> Array:
    """Return Nu = 0.122·Pr^⅓·(ζ·Re²·sin 2β)^0.374 by Martin (1999), on his diameter 2·gap/Φ."""
    leveque = martin_friction(re, angle) * re**2 * math.sin(math.radians(2 * angle))
    return 0.122 * pr ** (1 / 3) * leveque**0.374


@dataclass(frozen=True)
class Martin:
    """Martin's correlations, converted from his diameter to ours."""

    corrugation: Corrugation

    wall_exponent: ClassVar[float] = 1 / 6

    def friction(self, re: Array) -> Array:
        enlargement = self.corrugation.enlargement
        return enlargement * martin_friction(re / enlargement, self.corrugation.angle)

    def nusselt(self, re: Array, pr: Array) -> Array:
        enlargement = self.corrugation.enlargement
        return enlargement * martin_nusselt(re / enlargement, pr, self.corrugation.angle)

    @property
    def reynolds_range(self) -> tuple[float, float]:
        return 200 * self.corrugation.enlargement, 10_000 * self.corrugation.enlargement

    @property
    def geometry_warnings(self) -> tuple[str, ...]:
        return self.corrugation.outside("Martin", 0, 80)


@dataclass(frozen=True)
class Arsenyeva:
    """The correlations of Arsenyeva and others, for criss-cross channels of any angle.

    The form and its range have not been checked against the original papers. They do reproduce
    a published comparison of surfaces that uses them.
    """

    corrugation: Corrugation

    wall_exponent: ClassVar[float] = 0.14
    reynolds_range: ClassVar[tuple[float, float]] = (100.0, 25_000.0)

    def friction(self, re: Array) -> Array:
        beta, gamma = self.corrugation.angle, self.corrugation.aspect
        p1 = math.exp(-0.15705 * beta)
        p2 = math.pi * beta * gamma**2 / 3
        p3 = math.exp(-math.pi * beta / (180 * gamma**2))
        p4 = 0.061 + (0.69 + math.tan(math.radians(beta))) ** -2.63
        p4 *= 1 + 0.9 * (1 - gamma) * beta**0.01
        p5 = 1 + beta / 10
        # Creeping flow is purely laminar, and its powers below would overflow.
        moving = np.maximum(re, 1e-3)
        a = (p4 * np.log(p5 / ((7 * p3 / moving) ** 0.9 + 0.27e-5))) ** 16
        b = (37530 * p1 / moving) ** 16
        zeta: Array = 8 * (((12 + p2) / moving) ** 12 + (a + b) ** -1.5) ** (1 / 12)
        return zeta * moving / re

    def nusselt(self, re: Array, pr: Array) -> Array:
        beta = math.radians(self.corrugation.angle)
        # ψ is the share of the pressure drop that is friction on the wall, not form drag.
        psi = np.maximum(re * math.tan(beta) ** 1.75 / 380, 1) ** (-0.15 * math.sin(beta))
        wall_friction: Array = psi * self.friction(re) / self.corrugation.enlargement
        return 0.065 * re ** (6 / 7) * wall_friction ** (3 / 7) * pr**0.4

    @property
    def geometry_warnings(self) -> tuple[str, ...]:
        return self.corrugation.outside("Arsenyeva", 14, 65)
