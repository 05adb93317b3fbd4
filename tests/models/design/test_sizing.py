import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from models.design.demand import Demand, UnmetDuty
from models.design.mixes import mixes_of
from models.design.sizing import size_pack
from models.design.unrounded import unrounded_counts
from models.physics.channelwise import rate_channels
from models.physics.deposit import CLEAN, Fouling
from models.physics.duty import Duty
from models.physics.pack import Channels, Ports
from models.physics.rating import rate
from tests.models.physics.packs import MIXED_PACK, SOFT

POINT = Duty(500e3, 70, 30, 5, 55).point
THREE_TYPES = replace(MIXED_PACK, channels=(*MIXED_PACK.channels, Channels("L", SOFT, 1, 1)))


def test_the_published_heater_gets_nine_hard_and_ten_medium_channels():
    sizing = size_pack(MIXED_PACK, POINT, Demand(492.5e3, 18e3, 18e3), CLEAN, 500)
    assert sizing.pack == MIXED_PACK
    assert sizing.binding == ("duty", "hot_dp")


def test_the_lmtd_method_gives_its_recomputed_counts():
    duty = Duty(500e3, 70, 30, 5, 55)
    counts = unrounded_counts(MIXED_PACK, duty, Demand(500e3, 18e3, 18e3), CLEAN)
    assert counts == approx({"H": 10.2, "M": 8.9}, rel=0.01)
    assert unrounded_counts(MIXED_PACK, duty, Demand(500e3, 90e3, 90e3), CLEAN) is None


def exhaustive(types, point, demand, fouling):
    for total in range(1, 30):
        every = product(range(total + 1), repeat=len(types.channels))
        packs = [types.with_counts(zip(c, c, strict=True)) for c in every if sum(c) == total]
        rated = [(rate_channels(pack, point, fouling), pack) for pack in packs]
        if good := [(rating.duty, pack) for rating, pack in rated if demand.met_by(rating)]:
            return max(good, key=lambda entry: entry[0])[1]
    return None


@pytest.mark.parametrize("seed", range(8))
def test_sizing_matches_an_exhaustive_search(seed):
    random = np.random.default_rng(seed)
    types = replace(
        THREE_TYPES if seed % 2 else MIXED_PACK,
        ports=Ports(0.04, "UZ"[seed % 4 // 2]) if seed > 3 else None,
        passes=2 if seed == 2 else 1,
    )
    duty = Duty(random.uniform(80e3, 160e3), 70, random.uniform(30, 40), 5, 52)
    demand = Demand(duty.power, *random.uniform(10e3, 30e3, 2))
    fouling = Fouling(random.uniform(0, 0.03e-3))
    found = size_pack(types, duty.point, demand, fouling, 500).pack
    assert found == exhaustive(types, duty.point, demand, fouling)


def test_a_batch_of_mixes_rates_as_its_packs_do():
    mixes = mixes_of(replace(THREE_TYPES, ports=Ports(0.08), passes=2), 6, 3)
    assert len(mixes) == math.comb(8, 2)
    batch, singly = mixes.rate(POINT, CLEAN), [rate(mixes.pack(i), POINT) for i in range(28)]
    assert batch.duty == approx([rating.duty for rating in singly], rel=1e-3)
    assert batch.hot_dp == approx([rating.hot_dp for rating in singly], rel=5e-3)


@pytest.mark.parametrize(
    ("demand", "binding"),
    [
        (Demand(500e3, math.inf, math.inf), ("duty",)),
        (Demand(100e3, 50e3, 5e3), ("cold_dp",)),
    ],
)
def test_the_limit_that_sets_the_size_is_named(demand, binding):
    assert size_pack(MIXED_PACK, POINT, demand, CLEAN, 500).binding == binding


@pytest.mark.parametrize(
    ("ports", "demand", "most", "binding"),
    [
        (None, Demand(600e3, 90e3, 90e3), 30, ("duty", "max_channels")),
        (None, Demand(400e3, 1e3, 90e3), 30, ("hot_dp", "max_channels")),
        (Ports(0.03), Demand(300e3, 18e3, 90e3), 500, ("hot_dp", "ports")),
    ],
)
def test_a_duty_that_cannot_be_met_names_what_binds(ports, demand, most, binding):
    with pytest.raises(UnmetDuty) as raised:
        size_pack(replace(MIXED_PACK, ports=ports), POINT, demand, CLEAN, most)
    assert raised.value.binding == binding
    assert binding[0] in demand.missed_by(raised.value.nearest)
