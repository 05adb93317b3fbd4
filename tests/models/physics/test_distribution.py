import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from models.physics.channelwise import rate_channels
from models.physics.deposit import Fouling
from models.physics.fluid import WATER
from models.physics.pack import Channels, Ports
from models.physics.side import solve_side
from tests.models.physics.packs import FLAT, FLAT_PACK, FLAT_POINT, HARD, cases

THICKNESSES = (0.0, 0.15e-3, 0.31e-3, 0.53e-3, 0.9e-3)


def cold_flows(pack, scale=0.0):
    return rate_channels(pack, FLAT_POINT, Fouling(scale)).cold.flow


def first_to_last(pack, scale):
    flows = cold_flows(pack, scale)
    return flows[0] / flows[-1]


def test_scale_evens_out_the_flow_between_flat_plates():
    ratios = [first_to_last(FLAT_PACK, scale) for scale in THICKNESSES]
    assert ratios == approx([2.16, 1.74, 1.42, 1.14, 1.00], rel=0.01)  # recomputed
    assert (ratios[0], ratios[-1]) == approx((2, 1), rel=0.1)  # published


def test_corrugated_channels_share_the_flow_almost_evenly():
    pack = replace(FLAT_PACK, channels=(Channels("H", HARD, 23, 23),))
    ratios = [first_to_last(pack, scale) for scale in THICKNESSES]
    assert ratios == approx([1.07, 1.04, 1.02, 1.01, 1.00], rel=0.01)  # recomputed


def test_the_last_channel_carries_a_little_more_than_the_one_before():
    flows = cold_flows(FLAT_PACK)
    assert 1 < flows[-1] / flows[-2] < 1.03  # published


def test_a_u_pack_matches_the_folded_ladder():
    channel, port = 1 / (0.2 * 2e-3) ** 2, 1.2 / (math.pi * 0.066**2 / 4) ** 2
    rungs = [(0.12 * 0.7 / 4e-3 + loss) * channel for loss in [1.2] * 22 + [0.6]]
    folded = [rungs[-1]]
    for rung in rungs[-2::-1]:
        folded.insert(0, (rung**-0.5 + (folded[0] + port) ** -0.5) ** -2)
    left, expected = 1.45, []
    for rung, rest in zip(rungs, folded, strict=True):
        expected.append(left * (rest / rung) ** 0.5)
        left -= expected[-1]
    assert cold_flows(FLAT_PACK) == approx(expected, rel=1e-7)


def test_a_z_pack_favours_both_ends():
    flows = cold_flows(replace(FLAT_PACK, ports=Ports(0.066, "Z")))
    assert 5 < flows.argmin() < 18
    assert flows.max() / flows.min() < 2.16


def test_each_side_divides_its_flow_over_its_own_channels():
    rating = rate_channels(
        replace(FLAT_PACK, channels=(Channels("flat", FLAT, 25, 23),)), FLAT_POINT
    )
    assert (len(rating.hot.flow), len(rating.cold.flow)) == (25, 23)
    assert rating.cold.flow == approx(cold_flows(FLAT_PACK))


def test_a_pass_with_no_open_channel_is_refused():
    with pytest.raises(ValueError, match="every cold channel"):
        rate_channels(FLAT_PACK, FLAT_POINT, Fouling(blocked=1.0))


def path_drops(pack, side, flows, gaps, fluid):
    """Walk from the inlet to the outlet through each open channel of one pass."""
    laws = [run.correlation for run in pack.channels for _ in range(run.count(side))]
    ports, last = pack.ports, len(flows) - 1
    for i in np.flatnonzero(flows):
        v = flows[i] / (fluid.density * gaps[i] * pack.plate.width)
        zeta = laws[i].friction(np.array(fluid.density * v * 2 * gaps[i] / fluid.viscosity))
        drop = zeta * pack.plate.length / (2 * gaps[i]) * fluid.density * v**2 / 2
        if ports:
            dead_end = last if ports.connection == "U" else 0
            ends = (0.3 if i == last else 0.7) + (0.3 if i == dead_end else 0.5)
            drop += ends * fluid.density * v**2 / 2
            head = 1 / (2 * fluid.density * (math.pi * ports.diameter**2 / 4) ** 2)
            supply = sum(flows[j:].sum() ** 2 for j in range(1, i + 1))
            drain = sum(flows[: j + 1].sum() ** 2 for j in range(i, last))
            drop += head * (0.7 * supply + 0.5 * (supply if ports.connection == "U" else drain))
        yield drop


@given(cases(), st.integers(0, 2**32))
def test_mass_is_conserved_and_all_paths_lose_the_same_pressure(case, seed):
    pack, point, fouling = case
    side, random, fluid = fouling.side, np.random.default_rng(seed), WATER.properties(40.0)
    shape = (pack.passes, pack.count(side))
    scale, blocked = random.uniform(0, 0.6e-3, shape), random.random(shape) < 0.2
    blocked[:, random.integers(shape[1])] = False
    fouling = replace(fouling, scale=scale.ravel(), blocked=blocked.ravel() * 1.0)

    solved = solve_side(pack, side, point, fluid, fouling)

    total, flows = 0, solved.flow.reshape(shape)
    assert flows[blocked] == approx(0, abs=1e-20)
    assert flows.sum(axis=1) == approx(getattr(point, f"{side}_flow"), rel=1e-12)
    for flow, gaps in zip(flows * ~blocked, pack.gap - 2 * scale, strict=True):
        drops = list(path_drops(pack, side, flow, gaps, fluid))
        assert max(drops) == approx(min(drops), rel=1e-6)
        total += drops[0]
    assert solved.dp == approx(total, rel=1e-6)
