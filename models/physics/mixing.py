"""Two streams of water that join, as before the first stage of a two-stage scheme."""

import numpy as np

from models.arrays import Array


def mixed_temperature(
    flow: Array | float, t: Array | float, other_flow: Array | float, other_t: Array | float
) -> Array:
    """Return t_mix = (G₁·t₁ + G₂·t₂)/(G₁ + G₂) [°C], which is NaN where nothing flows.

    Water's heat capacity varies too little to matter: by under 0.02 K between 20 and 70 °C.
    """
    total = np.add(flow, other_flow)
    mixed: Array = (flow * t + other_flow * other_t) / np.where(total > 0, total, np.nan)
    return mixed
