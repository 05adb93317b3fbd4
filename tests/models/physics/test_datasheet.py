from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

from models.physics.channelwise import rate_channels
from models.physics.datasheet import Datasheet, design_point, equivalent_pack
from models.physics.deposit import Fouling
from models.physics.fluid import WATER, Fluid
from models.physics.rating import OperatingPoint, rate
from tests.models.physics.packs import MIXED_PACK

SHEET = Datasheet(area=6.0, duty=500e3, hot_in=70, hot_out=30, cold_in=5, cold_out=55)
K_NEEDED = 500e3 / (6.0 * 19.576)


@settings(phases=[Phase.generate])  # shrinking eight values takes half a minute
@given(
    k_clean=st.floats(3600, 9000),
    plates=st.none() | st.integers(9, 200),
    gap=st.none() | st.floats(1.5e-3, 4e-3),
    port_diameter=st.none() | st.floats(0.02, 0.15),
    hot_dp=st.floats(1e3, 100e3),
    cold_dp=st.floats(1e3, 100e3),
    passes=st.integers(1, 3),
    cold_fluid=st.sampled_from([WATER, Fluid("ethylene_glycol", 0.4)]),
)
def test_the_equivalent_pack_reproduces_the_sheet(cold_fluid, **stated):
    sheet = replace(SHEET, **stated)
    pack, point = equivalent_pack(sheet, WATER, cold_fluid), design_point(sheet, WATER, cold_fluid)
    expected = sheet.k_clean, sheet.hot_dp, sheet.cold_dp
    assert pack.area == approx(sheet.area)
    fast, full = rate(pack, point), rate_channels(pack, point)
    assert (fast.k, fast.hot_dp, fast.cold_dp) == approx(expected, rel=0.002)
    assert (full.k, full.hot_dp, full.cold_dp) == approx(expected, rel=0.01)


def test_a_sheet_without_a_margin_just_does_its_duty():
    rating = rate(equivalent_pack(SHEET), design_point(SHEET))
    assert (rating.duty, rating.hot_out, rating.cold_out) == approx((500e3, 30, 55), rel=5e-4)


@pytest.mark.parametrize(
    ("stated", "k"),
    [
        ({"margin": 0.2}, 1.2 * K_NEEDED),
        ({"fouling_allowance": 5e-5}, 1 / (1 / K_NEEDED - 5e-5)),
        ({"margin": 0.1, "fouling_allowance": 5e-5}, 1 / (1 / (1.1 * K_NEEDED) - 5e-5)),
        ({"margin": 0.3, "k_clean": 5000}, 5000),
    ],
)
def test_a_margin_or_an_allowance_raises_the_clean_k(stated, k):
    sheet = replace(SHEET, **stated)
    rating = rate(equivalent_pack(sheet), design_point(sheet))
    assert rating.k == approx(k, rel=1e-3)
    assert rating.duty > sheet.duty


def test_one_stated_pressure_drop_serves_both_sides():
    sheet = replace(SHEET, cold_dp=10e3)
    rating = rate(equivalent_pack(sheet), design_point(sheet))
    assert rating.cold_dp == approx(10e3, rel=1e-3)
    assert rating.hot_dp == approx(10e3 * (50 / 40) ** 2, rel=0.08)


def test_the_sheet_of_a_known_pack_predicts_it_at_part_load_and_fouled():
    sheet = Datasheet(5.55, 500e3, 70, 30, 5, 55, 4460, None, None, 39, 2e-3, None, 17.4e3, 11.6e3)
    point, fouling = OperatingPoint(90, 10, 0.6, 0.9), Fouling(0.2e-3)
    known, equivalent = (rate(p, point, fouling) for p in (MIXED_PACK, equivalent_pack(sheet)))
    assert equivalent.k == approx(known.k, rel=0.01)
    assert equivalent.cold_dp == approx(known.cold_dp, rel=0.05)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"cold_out": 75}, r"hot_in \(70 °C\) is not above cold_out"),
        ({"hot_out": 5}, r"hot_out \(5 °C\) is not above cold_in"),
        ({"k_clean": 2000}, "needs k = 4,257"),
        ({"fouling_allowance": 3e-4}, "would be infinite"),
        ({"plates": 4, "passes": 2}, "4 plates cannot make 2"),
    ],
)
def test_an_impossible_sheet_is_refused(stated, message):
    with pytest.raises(ValueError, match=message):
        replace(SHEET, **stated)
