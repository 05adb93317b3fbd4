from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from pytest import approx

from models.physics.channelwise import rate_channels
from models.physics.deposit import Fouling
from models.physics.pack import Ports
from models.physics.profile import inferred_profile
from tests.models.physics.packs import FLAT_PACK, FLAT_POINT, HARD_PACK, cases


def test_slow_channels_scale_faster_and_so_grow_slower_still():
    even = rate_channels(FLAT_PACK, FLAT_POINT, Fouling(0.2e-3)).cold
    inferred = inferred_profile(FLAT_PACK, FLAT_POINT, Fouling(0.2e-3)).cold
    assert (np.diff(inferred.scale[:-1]) > 0).all()
    assert inferred.flow[0] / inferred.flow[-1] > 1.2 * even.flow[0] / even.flow[-1]


def test_thin_scale_goes_inversely_with_the_shear():
    cold = inferred_profile(FLAT_PACK, FLAT_POINT, Fouling(1e-6)).cold
    assert cold.scale * cold.shear == approx(cold.scale[0] * cold.shear[0], rel=0.002)


@settings(max_examples=25)
@given(cases())
def test_the_profile_keeps_the_mean_and_agrees_with_the_shear_that_it_causes(case):
    pack, point, fouling = case
    fouling = replace(fouling, scale=max(fouling.scale, 1e-6))
    channels = inferred_profile(pack, point, fouling).side(fouling.side)
    assert channels.scale.mean() == approx(fouling.scale)
    law = channels.scale / (pack.gap - 2 * channels.scale) * channels.shear
    growing = law[channels.scale < 0.44 * pack.gap]
    assert growing == approx(growing[0], rel=0.005)


def test_starved_channels_plug_but_do_not_close():
    pack = replace(FLAT_PACK, ports=Ports(0.02))
    scale = inferred_profile(pack, FLAT_POINT, Fouling(0.8e-3)).cold.scale
    assert (scale.mean(), scale.max()) == approx((0.8e-3, 0.9e-3), rel=1e-4)


def test_without_a_difference_in_shear_the_scale_is_even():
    at_rest = replace(FLAT_POINT, cold_flow=0)
    for pack, point in ((HARD_PACK, FLAT_POINT), (FLAT_PACK, at_rest)):
        assert inferred_profile(pack, point, Fouling(0.2e-3)).cold.scale == approx(0.2e-3)
