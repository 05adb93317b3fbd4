"""Heat exchange between two streams in counterflow. A rate is flow × heat capacity [W/K]."""

import math

import numpy as np

from models.arrays import Array


def conductance(ka: Array, hot_rate: Array, cold_rate: Array) -> Array:
    """Return the duty per kelvin between the inlets [W/K], for positive k·A and rates.

    This is ε·C_min, in a form that needs no special case for equal rates or a huge NTU:

        2 / (1/C_hot + 1/C_cold + D·coth(kA·D/2)),    D = |1/C_hot − 1/C_cold|
    """
    hot, cold = 1 / hot_rate, 1 / cold_rate
    difference = np.abs(hot - cold) + 1e-100  # D·coth(kA·D/2) tends to 2/kA
    result: Array = 2 / (hot + cold + difference / np.tanh(0.5 * ka * difference))
    return result


def in_series(first: Array, second: Array, hot_rate: Array, cold_rate: Array) -> Array:
    """Return the conductance of two exchangers that the streams pass in opposite order."""
    first_hot, second_cold = first / hot_rate, second / cold_rate
    both = first * (1 - second_cold) + second * (1 - first_hot)
    return both / (1 - first_hot * second_cold)


def mean_progress(ka: Array, hot_rate: Array, cold_rate: Array) -> Array:
    """Return the share of its fall that the hot stream has made, averaged over the length.

    It is ½ for equal rates. The cold stream has made the remaining share of its rise.
    """
    half = 0.5 * ka * (1 / hot_rate - 1 / cold_rate)
    half = np.where(np.abs(half) < 1e-6, 1e-6, half)
    progress: Array = (1 + 1 / np.tanh(half) - 1 / half) / 2
    return progress


def log_mean(one_end: float, other_end: float) -> float:
    """Return the LMTD [K] from the two ends' positive temperature differences."""
    if math.isclose(one_end, other_end, rel_tol=1e-6):
        return (one_end + other_end) / 2
    return (one_end - other_end) / math.log(one_end / other_end)
