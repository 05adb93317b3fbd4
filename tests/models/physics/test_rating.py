from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

from models.physics.channelwise import rate_channels
from models.physics.correlations import Arsenyeva, Corrugation, Martin
from models.physics.deposit import Fouling
from models.physics.duty import Duty
from models.physics.fluid import WATER, Fluid
from models.physics.pack import Channels, Ports
from models.physics.rating import OperatingPoint, rate
from tests.models.physics.packs import (
    FLAT_PACK,
    FLAT_POINT,
    HARD,
    HARD_PACK,
    MIXED_PACK,
    MIXED_POINT,
    cases,
)
from tests.models.physics.reference import rate_one

both_ratings = pytest.mark.parametrize("rater", [rate, rate_channels])


def test_the_duty_of_the_mixed_pack_implies_the_published_figures():
    duty = Duty(500e3, 70, 30, 5, 55)
    assert duty.lmtd == approx(19.58, abs=0.005)  # recomputed; published 19.6
    litres = duty.point.hot_flow / WATER.density(50), duty.point.cold_flow / WATER.density(30)
    assert litres == approx((3.03e-3, 2.40e-3), rel=0.003)  # recomputed; published 3.0 and 2.4


@both_ratings
def test_the_mixed_pack_gives_its_recomputed_rating(rater):
    rating = rater(MIXED_PACK, MIXED_POINT)
    assert MIXED_PACK.working_plates == 37
    figures = rating.duty, rating.k, rating.hot_dp, rating.cold_dp
    assert figures == approx((494e3, 4460, 17.4e3, 11.6e3), rel=0.005)
    assert rating.duty == approx(500e3, rel=0.015)  # published


@both_ratings
@pytest.mark.parametrize("passes", [1, 2, 3])
@pytest.mark.parametrize("scale", [0, 0.3e-3])
@pytest.mark.parametrize("inlets", [(70, 5, 3, 2.4), (150, 60, 1, 5), (60, 10, 2, 2)])
def test_the_rating_matches_a_loop_over_ht_and_coolprop(rater, passes, scale, inlets):
    pack = replace(HARD_PACK, passes=passes)
    rating = rater(pack, OperatingPoint(*inlets), Fouling(scale))
    figures = rating.duty, rating.k, rating.hot_dp, rating.cold_dp
    assert figures == approx(rate_one(pack, *inlets, scale), rel=0.003)


@given(cases())
def test_energy_is_conserved_and_everything_stays_between_the_inlets(case):
    pack, point, fouling = case
    full = rate_channels(pack, point, fouling)
    for rating in (full, rate(pack, point, fouling)):
        for flow, fluid, inlet, outlet in (
            (point.hot_flow, point.hot_fluid, point.hot_in, rating.hot_out),
            (point.cold_flow, point.cold_fluid, point.cold_in, rating.cold_out),
        ):
            carried = flow * fluid.heat_capacity((inlet + outlet) / 2) * abs(inlet - outlet)
            assert carried == approx(rating.duty, rel=1e-3)
            assert point.cold_in - 1e-9 <= outlet <= point.hot_in + 1e-9
    walls = np.append(full.hot.wall_temperature, full.cold.wall_temperature)
    assert point.cold_in - 1e-9 <= walls.min() <= walls.max() <= point.hot_in + 1e-9


@given(cases())
def test_the_fast_rating_stays_within_half_a_percent_of_the_full_one(case):
    assert rate(*case).duty == approx(rate_channels(*case).duty, rel=0.005)


@pytest.mark.parametrize("connection", ["U", "Z"])
def test_the_fast_rating_sees_what_maldistribution_costs(connection):
    # Scale evens out the cold side only, so the two sides no longer match channel by channel.
    pack = replace(FLAT_PACK, ports=Ports(0.04, connection))
    point, fouling = OperatingPoint(70, 5, 1, 1), Fouling(0.5e-3)
    full, fast = rate_channels(pack, point, fouling), rate(pack, point, fouling)
    assert full.duty < 0.98 * rate(replace(pack, ports=None), point, fouling).duty
    assert fast.duty == approx(full.duty, rel=0.005)
    assert (fast.hot_dp, fast.cold_dp) == approx((full.hot_dp, full.cold_dp), rel=0.02)


def test_a_deposit_narrows_so_that_k_understates_its_resistance():
    clean, fouled = (rate(HARD_PACK, MIXED_POINT, Fouling(scale)) for scale in (0, 0.1e-3))
    assert (1 / fouled.k - 1 / clean.k) / (0.1e-3 / 1.2) == approx(0.9, abs=0.04)
    assert fouled.cold_dp / clean.cold_dp == approx(0.9**-3, rel=0.005)


def test_a_third_of_a_millimetre_cuts_a_k_of_6000_about_two_and_a_half_times():
    point = OperatingPoint(70, 5, 4.9, 4.9)
    clean, fouled = (rate(HARD_PACK, point, Fouling(scale)).k for scale in (0, 0.3e-3))
    assert clean == approx(6000, rel=0.05)
    assert clean / fouled == approx(2.5, rel=0.1)  # published


@both_ratings
@pytest.mark.parametrize("pack", [FLAT_PACK, replace(MIXED_PACK, passes=2)])
def test_a_side_at_rest_exchanges_nothing_and_takes_the_other_temperature(rater, pack):
    rating = rater(pack, OperatingPoint(70, 5, 0, 2))
    assert (rating.duty, rating.hot_dp) == (0, 0)
    assert (rating.hot_out, rating.cold_out) == approx((5, 5), abs=1e-6)
    assert rating.cold_dp > 0
    idle = rater(pack, OperatingPoint(70, 5, 0, 0))
    assert (idle.duty, idle.hot_dp, idle.cold_dp) == (0, 0, 0)
    assert 5 <= idle.hot_out <= 70


@both_ratings
def test_a_huge_ntu_brings_the_smaller_stream_to_the_other_inlet(rater):
    rating = rater(replace(HARD_PACK, passes=4), OperatingPoint(70, 5, 2e-6, 1e-6))
    assert (rating.cold_out, rating.effectiveness) == approx((70, 1))


@both_ratings
def test_equal_capacity_rates_give_ntu_over_one_plus_ntu(rater):
    rating = rater(HARD_PACK, OperatingPoint(40.001, 40, 2, 2))
    ntu = rating.k * HARD_PACK.area / (2 * WATER.heat_capacity(40))
    assert rating.effectiveness == approx(ntu / (1 + ntu))


@both_ratings
def test_blocked_channels_leave_a_smaller_pack_with_a_bypass(rater):
    blocked = 0.25 if rater is rate else np.arange(20) >= 15
    rating = rater(HARD_PACK, OperatingPoint(70, 5, 4, 2), Fouling(blocked=blocked * 1.0))
    smaller = replace(HARD_PACK, channels=(Channels("H", HARD, 15, 15),))
    duty, _, _, cold_dp = rate_one(smaller, 70, 5, 3, 2)
    assert (rating.duty, rating.cold_dp) == approx((duty, cold_dp), rel=0.015)


def test_the_channels_figures_follow_from_their_flows():
    rating = rate_channels(HARD_PACK, MIXED_POINT, Fouling(0.2e-3))
    gap, cold = 1.6e-3, rating.cold
    assert cold.velocity == approx(2.393 / 20 / (997 * gap * 0.216), rel=0.003)
    # The walls' drag balances the pressure drop.
    assert cold.shear * 2 * 0.694 == approx(rating.cold_dp * gap)
    # All the heat passes the plate and the deposit.
    across = rating.duty / HARD_PACK.area * (HARD_PACK.wall_resistance + 0.2e-3 / 1.2)
    assert rating.hot.wall_temperature - cold.wall_temperature == approx(across)


def test_the_hot_side_cools_from_pass_to_pass_while_the_cold_side_warms():
    rating = rate_channels(replace(HARD_PACK, passes=2), MIXED_POINT)
    hot, cold = rating.hot.wall_temperature, rating.cold.wall_temperature
    assert hot[0] > cold[20] > hot[20] > cold[0]


def test_points_and_states_broadcast_across_blocks():
    flows, scale = np.linspace(0.5, 4, 3000), np.array([[-0.05e-3], [0.2e-3]])
    many = rate(FLAT_PACK, replace(FLAT_POINT, cold_flow=flows), Fouling(scale), k_factor=0.9)
    one = rate(FLAT_PACK, replace(FLAT_POINT, cold_flow=4), Fouling(0.2e-3), k_factor=0.9)
    assert many.duty.shape == (2, 3000)
    assert many.duty[1, -1] == approx(one.duty, rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_missing_value_spoils_only_its_own_point():
    rating = rate(FLAT_PACK, replace(FLAT_POINT, hot_flow=np.array([np.nan, 5.1])))
    assert np.isnan(rating.duty).tolist() == [True, False]


@both_ratings
def test_the_k_factor_multiplies_the_clean_k(rater):
    point = OperatingPoint(40.001, 40, 2, 2)
    clean = rater(HARD_PACK, point).k
    assert rater(HARD_PACK, point, k_factor=1.1).k == approx(1.1 * clean)


def test_use_outside_a_range_is_reported():
    def warnings(correlation, point):
        pack = replace(HARD_PACK, channels=(Channels("X", correlation, 20, 20),))
        return " ".join(rate_channels(pack, point).warnings)

    slow = replace(MIXED_POINT, cold_flow=0.05)
    assert warnings(HARD, MIXED_POINT) == ""
    assert "Cold channels X: Re falls to" in warnings(HARD, slow)
    assert "Hot channels X: Re rises" in warnings(
        Martin(Corrugation(45, 0.5)), replace(MIXED_POINT, hot_flow=20)
    )
    assert "75° is outside Arsenyeva's" in warnings(Arsenyeva(Corrugation(75, 0.5)), MIXED_POINT)
    assert "freezing" in warnings(HARD, replace(MIXED_POINT, cold_in=-5))
    solar = replace(MIXED_POINT, hot_in=120, hot_fluid=Fluid("propylene_glycol", 0.4))
    assert "held at those of 100 °C" in warnings(HARD, solar)
    flows = replace(MIXED_POINT, cold_flow=np.array([0, 0.05, 2.4]))
    assert rate(HARD_PACK, flows).extrapolated.tolist() == [False, True, False]
