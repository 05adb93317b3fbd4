"""The two-stage scheme of least area, and the one that habit would choose.

The split of the duty fixes every temperature between the stages. So each pack has a largest part
of the duty that it can take on while the other stage does the rest, and is rated once, not once
for every partner. The pairs whose parts add up to the duty, and whose pressure drops to no more
than is allowed, are then rated as schemes.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import product

import numpy as np

from models.arrays import Array
from models.design.demand import Demand, Limit, UnmetDuty, nearest_miss
from models.design.mixes import Indices, Mixes, mixes_of, unmixed, useful_counts
from models.design.scheme import Scheme, SchemePoint, SchemeRating, rate_stages
from models.design.sizing import size_limit, smallest_pack
from models.physics.deposit import Fouling
from models.physics.fluid import WATER
from models.physics.pack import Pack
from models.physics.rating import rate

HABIT_DUTY_SHARE = 2 / 3  # on the first stage
HABIT_DP_SHARE = 1 / 2
_TYPES_A_STAGE = 2
_ROUNDS = 4  # on the temperatures, which move a stage's conductance only through the properties
# As shares of the duty and of the pressure drops: how far a stage's rating alone may be from its
# rating in a scheme. With ports, a batch is also cut into other strands than one pack is.
_SLACK = (0.001, 0.015)
_SLACK_WITHOUT_PORTS = (0.0001, 0.005)


@dataclass(frozen=True)
class TwoStageTask:
    """What is to be designed. The demand holds for both stages together."""

    types: Pack
    point: SchemePoint
    demand: Demand
    fouling: Fouling
    max_channels: int  # a side, in each stage


@dataclass(frozen=True)
class _Stages:
    """Candidates for one stage."""

    mixes: Mixes
    # A row for each: minus the duty that it can take on, and its two pressure drops.
    costs: Array

    @cached_property
    def least(self) -> Array:
        least: Array = self.costs.min(axis=0)
        return least


def least_area(task: TwoStageTask) -> Scheme:
    """Return the scheme with the fewest channels, and of those the one with the most duty.

    Raises `UnmetDuty` if there is none.
    """
    if task.demand.duty >= duty_ceiling(task.point):
        raise UnmetDuty(("temperatures",))
    sifting = replace(
        task, demand=task.demand.eased(*(_SLACK if task.types.ports else _SLACK_WITHOUT_PORTS))
    )
    counts = useful_counts(task.types, task.max_channels)
    most = counts[-1]
    # A mix does little better than its best type alone, so the unmixed packs rule out most sizes.
    first_bounds, second_bounds = (
        stage(sifting, unmixed(task.types, counts)).costs.reshape(most, -1, 3).min(axis=1)
        for stage in (_firsts, _seconds)
    )
    firsts = cache(lambda n: _firsts(sifting, mixes_of(task.types, n, _TYPES_A_STAGE)))
    seconds = cache(lambda n: _seconds(sifting, mixes_of(task.types, n, _TYPES_A_STAGE)))
    for total in range(2, 2 * most + 1):
        splits = np.arange(max(1, total - most), min(most, total - 1) + 1)
        bounds = first_bounds[splits - 1] + second_bounds[total - splits - 1]
        nearly = _limits(sifting.demand.eased(0.2 / total, 1 / total))
        splits = splits[(bounds <= nearly).all(axis=1)]
        pairs = [_pairs(sifting.demand, firsts(n), seconds(total - n)) for n in splits.tolist()]
        if found := [pair for pair in pairs if pair]:
            first, second = (Mixes(task.types, np.hstack(c)) for c in zip(*found, strict=True))
            if scheme := _best(task, sifting.demand, first, second):
                return scheme
    sizes = np.unique(np.geomspace(1, most, 14).round().astype(int)).tolist()
    first, second = _combine(task, list(product(sizes, sizes)), blends=0)
    channels = (first.counts + second.counts).sum(axis=0) * task.types.passes
    cap = size_limit(task.types, task.max_channels)
    raise nearest_miss(task.demand, channels, _rate(task, first, second), cap)


def duty_ceiling(point: SchemePoint) -> float:
    """Return the duty [W] of two infinitely large stages."""
    from_cold = point.hot_in - point.cold_in
    hot, heating = float(point.hot_flow), point.heating_flow
    # The two waters can meet at the hot end, at the cold end or where the return joins.
    at_hot_end = point.cold_flow * from_cold
    at_cold_end = hot * from_cold + heating * (point.heating_return - point.cold_in)
    at_junction = point.cold_flow * (point.heating_return - point.cold_in)
    at_junction += hot * (point.hot_in - point.heating_return)
    heat_capacity = float(WATER.heat_capacity((point.hot_in + point.cold_in) / 2))
    return heat_capacity * min(at_hot_end, at_cold_end, at_junction)


def binding_limits(task: TwoStageTask, scheme: Scheme) -> tuple[Limit, ...]:
    """Return the limits that the same scheme with a channel less, in either stage, would break."""
    first, second = scheme.first.count("hot"), scheme.second.count("hot")
    splits = [split for split in ((first - 1, second), (first, second - 1)) if min(split)]
    return task.demand.binding(_rate(task, *_combine(task, splits, blends=24))) if splits else ()


def habit(task: TwoStageTask) -> Scheme | None:
    """Return the stages sized one by one for a fixed split, or None if one of them cannot be."""
    point, whole = task.point, task.demand
    lower = HABIT_DUTY_SHARE * whole.duty
    upper = whole.duty - lower
    counts, packs = useful_counts(task.types, task.max_channels), []
    for duty, share, entering in (
        (lower, HABIT_DP_SHARE, point.first_stage(point.cooled(upper))),
        (upper, 1 - HABIT_DP_SHARE, point.second_stage(point.warmed(lower))),
    ):
        demand = Demand(duty, share * whole.hot_dp, share * whole.cold_dp)
        pack = smallest_pack(
            task.types, entering, demand, task.fouling, counts, _TYPES_A_STAGE, rate
        )
        if pack is None:
            return None
        packs.append(pack)
    return Scheme(*packs)


def _firsts(task: TwoStageTask, mixes: Mixes) -> _Stages:
    point, whole = task.point, task.demand.duty
    duty = np.full(len(mixes), whole / 2)
    for _ in range(_ROUNDS):
        entering = point.first_stage(np.maximum(point.cooled(whole - duty), point.cold_in + 1))
        rating = mixes.rate(entering, task.fouling)
        # What this stage does, the other need not; so the water comes to it warmer.
        gain = (entering.hot_in - rating.hot_out) / (entering.hot_in - point.cold_in)
        duty = np.clip(_settle(duty, rating.duty, gain), 0, whole)
    return _Stages(mixes, np.column_stack([-duty, rating.hot_dp, rating.cold_dp]))


def _seconds(task: TwoStageTask, mixes: Mixes) -> _Stages:
    point, whole = task.point, task.demand.duty
    duty = np.full(len(mixes), whole / 2)
    for _ in range(_ROUNDS):
        between = point.warmed(whole - duty)
        rating = mixes.rate(point.second_stage(between), task.fouling)
        # What this stage does, the other need not; so the tap water comes to it colder.
        gain = (rating.cold_out - between) / (point.hot_in - between)
        duty = np.clip(_settle(duty, rating.duty, gain), 0, whole)
    # A generous first stage sends warmer water, which loses less pressure.
    warmest = mixes.rate(point.second_stage(point.warmed(whole)), task.fouling)
    return _Stages(mixes, np.column_stack([-duty, warmest.hot_dp, warmest.cold_dp]))


def _settle(assumed: Array, rated: Array, gain: Array) -> Array:
    """Return the duty that agrees with itself, if `rated` rises by `gain` for each watt assumed."""
    settled: Array = assumed + (rated - assumed) / np.maximum(1 - gain, 1e-9)
    return settled


def _limits(demand: Demand) -> Array:
    """Return the demand as upper limits on the two stages' summed costs."""
    return np.array([-demand.duty, demand.hot_dp, demand.cold_dp])


def _pairs(demand: Demand, first: _Stages, second: _Stages) -> tuple[Indices, Indices] | None:
    """Return the counts of the pairs that may meet the demand."""
    limits = _limits(demand)
    i = np.flatnonzero((first.costs + second.least <= limits).all(axis=1))
    j = np.flatnonzero((second.costs + first.least <= limits).all(axis=1))
    fits = np.ones((len(i), len(j)), dtype=bool)
    for column, limit in enumerate(limits):
        fits &= first.costs[i, column, None] <= limit - second.costs[j, column]
    rows, columns = np.nonzero(fits)
    if not rows.size:
        return None
    return first.mixes.counts[:, i[rows]], second.mixes.counts[:, j[columns]]


def _best(task: TwoStageTask, sifting: Demand, first: Mixes, second: Mixes) -> Scheme | None:
    def scheme(index: int) -> Scheme:
        return Scheme(first.pack(index), second.pack(index))

    estimates = _rate(task, first, second)
    best = task.demand.best_of(
        estimates, sifting, lambda i: scheme(i).rate(task.point, task.fouling)
    )
    return None if best is None else scheme(best)


def _rate(task: TwoStageTask, first: Mixes, second: Mixes) -> SchemeRating:
    stages = (partial(mixes.rate, fouling=task.fouling) for mixes in (first, second))
    return rate_stages(next(stages), next(stages), task.point)


def _combine(task: TwoStageTask, splits: list[tuple[int, int]], blends: int) -> tuple[Mixes, Mixes]:
    """Return pairs of stages of the given sizes, each of one type or one of a few `blends`."""

    def sample(channels: int) -> Indices:
        counts = mixes_of(task.types, channels, _TYPES_A_STAGE).counts
        spaced = np.linspace(0, counts.shape[1] - 1, blends).astype(int)
        return counts[:, np.union1d(np.arange(len(task.types.channels)), spaced)]

    firsts, seconds = [], []
    for split in splits:
        first, second = map(sample, split)
        firsts.append(np.repeat(first, second.shape[1], axis=1))
        seconds.append(np.tile(second, first.shape[1]))
    return Mixes(task.types, np.hstack(firsts)), Mixes(task.types, np.hstack(seconds))
