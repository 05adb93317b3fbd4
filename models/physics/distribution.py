"""How a side's flow divides between its channels.

The channels are the rungs of a ladder whose rails are the two ports. Every section has a
resistance characteristic S, with Δp = S·G². A rung may stand for several like channels. Arrays
have the rungs on their first axis, nearest the inlet first, and may have points on a second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.physics.pack import Ports

TRICKLE = 1e-12  # [kg/s] stands in for no flow, so that each formula gives its limit
CHANNEL_TEE_LOSS = 1.2  # on a channel's own velocity: 0.7 into it and 0.5 out of it
ELBOW_LOSS = 0.3  # takes a tee's place where a port ends
_DIVIDING_SHARE = 0.7 / CHANNEL_TEE_LOSS
_MAX_STEPS = 200


def end_losses(ports: Ports | None, count: int) -> Array:
    """Return each channel's loss coefficient for entering and leaving it."""
    if ports is None:
        return np.zeros(count)
    entering, leaving = np.full(count, 0.7), np.full(count, 0.5)
    entering[-1] = ELBOW_LOSS
    leaving[-1 if ports.connection == "U" else 0] = ELBOW_LOSS
    losses: Array = entering + leaving
    return losses


def port_head(ports: Ports, flow: Array, density: Array) -> Array:
    """Return ρv²/2 [Pa] of the whole flow in a port."""
    return flow**2 / (density * (2 * (math.pi * ports.diameter**2 / 4) ** 2))


@dataclass(frozen=True)
class Ladder:
    """One pass of one side."""

    ports: Ports | None
    counts: Array  # how many channels each rung stands for
    spacing: Array  # how many stretches of port lie between a rung and the next
    flow: Array  # [kg/s] in all
    density: Array
    resistance: Callable[[Array], Array]  # S of each whole rung, from the rungs' flows
    beyond: tuple[int, int] = (0, 0)  # stretches before the first rung, and after the last


def parallel_shares(ladder: Ladder) -> Array:
    """Return the shares G_i/G ∝ S_i^−½, as if the ports were free and ζ did not follow them."""
    even = ladder.counts / ladder.counts.sum(axis=0)
    conductance = 1 / np.sqrt(ladder.resistance(even * ladder.flow))
    shares: Array = conductance / conductance.sum(axis=0)
    return shares


def divide_flow(ladder: Ladder, shares: Array, tolerance: float) -> Array:
    """Improve the rungs' shares of the flow until all paths lose the same pressure.

    Folding the ladder solves only a U with constant ζ. Newton's method on the flows in the port
    solves a Z as well, and lets ζ follow Re on the way.
    """
    settled = tolerance * np.maximum(ladder.counts, 1) / ladder.counts.sum(axis=0)
    for step in range(_MAX_STEPS):
        change = _newton_step(ladder, shares)
        # Where ζ rises with Re, in the transition, full steps overshoot for ever.
        shares = np.maximum(shares + (change if step < 20 else change / 2), 0.1 * shares)
        shares /= shares.sum(axis=0)
        if not (np.abs(change) > settled).any():
            break
    return shares


def _newton_step(ladder: Ladder, shares: Array) -> Array:
    """Return the change of the shares that closes every loop between neighbouring rungs."""
    change = np.zeros_like(shares)
    if len(shares) == 1:
        return change
    # Pressures are in units of flow², so that shares can stand for flows.
    half_slope = ladder.resistance(shares * ladder.flow) * shares
    drop = half_slope * shares
    misfit = drop[:-1] - drop[1:]
    diagonal = half_slope[:-1] + half_slope[1:]
    if (ports := ladder.ports) is not None:
        rails = ladder.spacing * (ports.tee_loss * port_head(ports, np.ones(()), ladder.density))
        onward = _onward(shares)[1:-1]
        if ports.connection == "U":
            supply = rails * onward
            misfit -= supply * onward
            diagonal += supply
        else:
            supply = _DIVIDING_SHARE * rails * onward
            drain = (1 - _DIVIDING_SHARE) * rails * (1 - onward)
            misfit -= supply * onward - drain * (1 - onward)
            diagonal += supply + drain
    more_onward = _solve_tridiagonal(diagonal, half_slope[1:-1], misfit / 2)
    change[1:] = more_onward
    change[:-1] -= more_onward
    return change


def _solve_tridiagonal(diagonal: Array, coupling: Array, right: Array) -> Array:
    """Solve, in place, a symmetric system whose off-diagonal is −`coupling` (Thomas)."""
    for i in range(1, len(diagonal)):
        weight = coupling[i - 1] / diagonal[i - 1]
        diagonal[i] -= weight * coupling[i - 1]
        right[i] += weight * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(diagonal) - 2, -1, -1):
        right[i] = (right[i] + coupling[i] * right[i + 1]) / diagonal[i]
    return right


def _onward(shares: Array) -> Array:
    """Return the share in the inlet port before each rung, and the zero after the last."""
    onward = np.zeros((len(shares) + 1, *shares.shape[1:]))
    for i in range(len(shares) - 1, -1, -1):  # quicker than cumsum across rows
        onward[i] = onward[i + 1] + shares[i]
    return onward


def pressure_drop(ladder: Ladder, shares: Array) -> Array:
    """Return Δp [Pa] from inlet to outlet.

    It is taken from the power lost, Δp·G = Σ S·G_i³ over all sections. That is the mean over the
    paths, which a small error in the shares hardly moves.
    """
    rungs = ladder.resistance(shares * ladder.flow) * shares * shares * shares
    drop: Array = rungs.sum(axis=0) * ladder.flow**2
    if (ports := ladder.ports) is None:
        return drop
    onward = _onward(shares)
    stretches = _cubes_along(ladder, onward) + ladder.beyond[0]
    if ports.connection == "Z":
        drain = _cubes_along(ladder, 1 - onward) + ladder.beyond[1]
        stretches = _DIVIDING_SHARE * stretches + (1 - _DIVIDING_SHARE) * drain
    heads = ports.nozzle_loss + ports.tee_loss * stretches
    return drop + heads * port_head(ports, ladder.flow, ladder.density)


def _cubes_along(ladder: Ladder, carried: Array) -> Array:
    """Return Σ share³ over the stretches of a port, from its shares between the rungs."""
    before, after, counts = carried[:-1], carried[1:], ladder.counts
    if len(counts) == 1:  # the same as below, and what most ratings need
        alone: Array = (counts[0] - 1) ** 2 / (4 * counts[0])
        return alone
    # Inside a rung of n channels the share falls evenly, over n − 1 stretches.
    middle, fall = (before + after) / 2, before - after
    inside = (counts - 1) * middle * (middle**2 + fall**2 * ((counts - 2) / (4 * counts)))
    stretches = ladder.spacing - (counts[:-1] + counts[1:]) / 2 + 1
    between = stretches * after[:-1] * after[:-1] ** 2
    total: Array = inside.sum(axis=0) + between.sum(axis=0)
    return total
