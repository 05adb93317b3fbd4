"""Friction and heat transfer in round tubes, as the yardstick for plates."""

import numpy as np

from models.arrays import Array

LAMINAR_TO, TURBULENT_FROM = 2300.0, 4000.0
HIGHEST_REYNOLDS = 5e6  # of Gnielinski's correlation


def churchill_friction(re: Array, roughness: float) -> Array:
    """Return Darcy's ζ in any regime (Churchill, 1977). `roughness` is relative to the bore."""
    a = (2.457 * np.log((7 / re) ** 0.9 + 0.27 * roughness)) ** 16
    b = (37530 / re) ** 16
    zeta: Array = 8 * ((8 / re) ** 12 + (a + b) ** -1.5) ** (1 / 12)
    return zeta


def gnielinski_nusselt(re: Array, pr: Array, slenderness: Array, roughness: float) -> Array:
    """Return the mean Nu at a constant wall temperature. `slenderness` is L/d.

    It is laminar to Re 2,300, turbulent from 4,000, and linear in Re between.
    """
    graetz = np.minimum(re, LAMINAR_TO) * pr / slenderness
    entrance = (2 / (1 + 22 * pr)) ** (1 / 6) * graetz**0.5
    laminar = np.cbrt(3.66**3 + 0.7**3 + (1.615 * np.cbrt(graetz) - 0.7) ** 3 + entrance**3)
    fast = np.maximum(re, TURBULENT_FROM)
    eighth = churchill_friction(fast, roughness) / 8
    turbulent = eighth * (fast - 1000) * pr / (1 + 12.7 * np.sqrt(eighth) * (pr ** (2 / 3) - 1))
    share = np.clip((re - LAMINAR_TO) / (TURBULENT_FROM - LAMINAR_TO), 0, 1)
    nusselt: Array = (1 - share) * laminar + share * turbulent
    return nusselt
