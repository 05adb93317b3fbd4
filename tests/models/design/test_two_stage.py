from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models.design.demand import Demand, UnmetDuty
from models.design.scheme import Scheme, SchemePoint
from models.design.two_stage import TwoStageTask, duty_ceiling, habit, least_area
from models.physics.deposit import CLEAN, Fouling
from models.physics.pack import Channels, Ports
from tests.models.physics.packs import HARD, HARD_PACK, MIXED_PACK
from tests.models.physics.reference import rate_one, water

POINT = SchemePoint(70, 1.6, 42, 3.0, 5, 2.393)
TASK = TwoStageTask(MIXED_PACK, POINT, Demand(500e3, 45e3, 40e3), CLEAN, 500)
SECOND = replace(HARD_PACK, channels=(Channels("H", HARD, 12, 12),))


def test_the_scheme_matches_an_independent_iteration():
    between = 30
    for _ in range(25):
        upper = rate_one(SECOND, 70, between, 1.6, 2.393, 0.1e-3)[0]
        mixed = (1.6 * 70 - upper / water(58)[1] + 3.0 * 42) / 4.6
        lower = rate_one(HARD_PACK, mixed, 5, 4.6, 2.393, 0.1e-3)[0]
        between = 5 + lower / (2.393 * water(20)[1])
    rating = Scheme(HARD_PACK, SECOND).rate(POINT, Fouling(0.1e-3))
    assert (rating.first.duty, rating.second.duty) == approx((lower, upper), rel=0.002)
    assert (rating.mixed, rating.first.cold_out) == approx((mixed, between), abs=0.05)


def small_task(seed):
    random = np.random.default_rng(seed)
    cold_flow = random.uniform(0.35, 0.55)
    hot_flow, heating_flow = cold_flow * random.uniform([0.8, 0], [1.2, 2])
    point = SchemePoint(70, hot_flow, random.uniform(35, 50), heating_flow, 5, cold_flow)
    demand = Demand(cold_flow * 4180 * 50, *random.uniform(25e3, 70e3, 2))
    types = replace(MIXED_PACK, ports=Ports(0.03) if seed % 3 == 0 else None)
    return TwoStageTask(types, point, demand, Fouling(random.uniform(0, 0.03e-3)), 500)


def exhaustive(task):
    def packs(total):
        return [task.types.with_counts([(n, n), (total - n, total - n)]) for n in range(total + 1)]

    for total in range(2, 30):
        schemes = [
            Scheme(first, second)
            for n in range(1, total)
            for first in packs(n)
            for second in packs(total - n)
        ]
        rated = [(scheme.rate(task.point, task.fouling), scheme) for scheme in schemes]
        if good := [(r.duty, scheme) for r, scheme in rated if task.demand.met_by(r)]:
            return max(good, key=lambda entry: entry[0])[1]
    return None


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_matches_an_exhaustive_search(seed):
    task = small_task(seed)
    assert least_area(task) == exhaustive(task)


@pytest.mark.parametrize("seed", range(10, 20))
def test_the_optimum_never_needs_more_area_than_habit(seed):
    task = small_task(seed)
    task = replace(task, point=replace(task.point, heating_return=48))
    assert least_area(task).area <= habit(task).area + 1e-9


def test_habit_puts_two_thirds_of_the_duty_and_half_the_pressure_on_the_first_stage():
    rating = habit(TASK).rate(POINT, CLEAN)
    assert rating.first.duty / rating.duty == approx(2 / 3, abs=0.02)
    assert max(rating.first.hot_dp, rating.second.hot_dp) <= 22.5e3


def test_habit_fails_where_the_return_is_too_cold_for_its_split():
    task = replace(TASK, point=replace(POINT, hot_flow=2.2, heating_return=25))
    assert habit(task) is None
    assert task.demand.met_by(least_area(task).rate(task.point, CLEAN))


@pytest.mark.parametrize("flows", [(0.8, 4.0), (0.8, 0.5), (4.0, 1.0)])
def test_the_ceiling_is_what_endless_stages_give(flows):
    point = replace(POINT, hot_flow=flows[0], heating_flow=flows[1])
    endless = replace(HARD_PACK, passes=60)
    duty = Scheme(endless, endless).rate(point, CLEAN).duty
    assert duty == approx(duty_ceiling(point), rel=0.003)


@pytest.mark.parametrize(
    ("change", "binding"),
    [
        ({"point": replace(POINT, hot_flow=0.8)}, ("temperatures",)),
        ({"max_channels": 8, "demand": Demand(500e3, 900e3, 900e3)}, ("duty", "max_channels")),
        ({"max_channels": 40, "demand": Demand(400e3, 90e3, 1e3)}, ("cold_dp", "max_channels")),
    ],
)
def test_a_duty_that_cannot_be_met_names_what_binds(change, binding):
    with pytest.raises(UnmetDuty) as raised:
        least_area(replace(TASK, **change))
    assert raised.value.binding == binding


def test_the_valve_opens_to_hold_the_duty_until_no_flow_can():
    scheme, fouling = Scheme(HARD_PACK, SECOND), Fouling(0.2e-3)
    flow = scheme.hot_flow_for(500e3, POINT, fouling)
    assert scheme.rate(replace(POINT, hot_flow=flow), fouling).duty == approx(500e3, rel=1e-4)
    assert scheme.hot_flow_for(640e3, POINT, fouling) is None
    assert scheme.hot_flow_for(100e3, POINT, fouling) == 0
