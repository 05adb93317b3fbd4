from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from models.physics.deposit import Fouling
from models.physics.efficiency import efficiency, surface_energy_coefficient
from models.physics.fluid import WATER
from models.physics.pack import Channels, Pack
from models.physics.plates import NAMED_CHANNELS
from models.physics.rating import OperatingPoint
from tests.models.physics.packs import HARD_PACK, MIXED_POINT
from tests.models.physics.reference import rate_one, water

# Recomputed: E₀ at 50 °C, E₀(100 °C)/E₀(20 °C), and E at a flow ratio of 2 over E at 1.
MESH_PLATES = pytest.mark.parametrize(
    ("name", "at_50", "hot_over_cold", "unequal"),
    [
        ("mesh-A", 11_426, 1.41, 0.953),
        ("mesh-AB", 10_553, 1.44, 0.950),
        ("mesh-B", 8_453, 1.52, 0.942),
    ],
)


@MESH_PLATES
def test_the_energy_coefficient_has_its_recomputed_values(name, at_50, hot_over_cold, unequal):
    def e0(t, velocity=0.3):
        return surface_energy_coefficient(*NAMED_CHANNELS[name], WATER.properties(t), velocity)

    assert e0(50) == approx(at_50, rel=0.003)
    assert e0(100) / e0(20) == approx(hot_over_cold, rel=0.01)
    assert e0(50, velocity=0.05) == approx(e0(50, velocity=2))  # published

    # With equal properties and no wall, the exchanger's is E₀/(2 + ε^n + ε^−n).
    plate, law = NAMED_CHANNELS[name]
    pack = Pack(plate, (Channels(name, law, 400, 400),), wall_resistance=0)
    equal, double = (
        efficiency(pack, OperatingPoint(50.01, 50, flow, 60)).energy_coefficient_0
        for flow in (60, 120)
    )
    assert equal == approx(at_50 / 4, rel=0.003)
    assert double / equal == approx(unequal, rel=0.002)


def test_the_figures_match_an_independent_rating_and_root_finder():
    def reference(scale, hot_flow=2.99):
        return rate_one(HARD_PACK, 70, 5, hot_flow, 2.393, scale)

    def held(scale):
        flow = brentq(lambda flow: reference(scale, flow)[0] - 480e3, 1, 30)
        return flow, 70 - 480e3 / (flow * water(52)[1])

    figures = efficiency(HARD_PACK, MIXED_POINT, Fouling(np.array([0, 0.15e-3])), duty=480e3)

    duty, k, hot_dp, cold_dp = reference(0.15e-3)
    pumping = hot_dp * 2.99 / water(52)[0] + cold_dp * 2.393 / water(28)[0]
    assert figures.k_ratio == approx([1, k / reference(0)[1]], rel=0.002)
    assert figures.capacity[1] == approx(duty / 480e3, rel=0.002)
    assert figures.effectiveness[1] == approx(duty / (2.393 * water(28)[1] * 65), rel=0.002)
    assert figures.extra_flow == approx([0, held(0.15e-3)[0] / held(0)[0] - 1], rel=0.01)
    assert figures.return_rise == approx([0, held(0.15e-3)[1] - held(0)[1]], abs=0.05)
    assert figures.pumping_power[1] == approx(pumping, rel=0.002)
    assert figures.energy_coefficient[1] == approx(duty / pumping, rel=0.003)


def test_without_a_design_duty_the_clean_pack_sets_it():
    generous = replace(MIXED_POINT, hot_flow=12)
    figures = efficiency(HARD_PACK, generous, Fouling(np.array([0, 0.01e-3])))
    assert figures.capacity[0] == approx(1)
    assert figures.extra_flow[1] > 0


def test_a_duty_that_no_flow_can_hold_has_no_extra_flow():
    figures = efficiency(HARD_PACK, MIXED_POINT, Fouling(0.8e-3))
    assert np.isnan([figures.extra_flow, figures.return_rise]).all()
    assert 0 < figures.capacity < 0.7
