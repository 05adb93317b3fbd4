import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from models.physics.fluid import WATER, Fluid
from models.physics.mixing import mixed_temperature


def assert_matches_coolprop(fluid, name, t, pressure):
    tolerances = (0.001, 0.001, 0.01, 0.01)
    for ours, key, rel in zip(fluid.properties(t), "DCLV", tolerances, strict=True):
        assert ours == approx(PropsSI(key, "T", t + 273.15, "P", pressure, name), rel=rel), key


@pytest.mark.parametrize(("pressure", "hottest"), [(2e5, 120), (5e5, 150), (10e5, 150)])
def test_water_matches_iapws(pressure, hottest):
    assert_matches_coolprop(WATER, "Water", np.linspace(0.5, hottest, 60), pressure)


@pytest.mark.parametrize(
    ("kind", "code"), [("ethylene_glycol", "MEG"), ("propylene_glycol", "MPG")]
)
@pytest.mark.parametrize("share", [0.07, 0.33, 0.46, 0.6])
def test_glycols_match_melinder_down_to_their_freezing_point(kind, code, share):
    fluid, name = Fluid(kind, share), f"INCOMP::{code}[{share}]"
    freezing = PropsSI("T_freeze", "T", 300, "P", 5e5, name) - 273.15
    assert fluid.temperature_range[0] == approx(freezing, abs=0.25)
    assert_matches_coolprop(fluid, name, np.linspace(freezing + 0.25, 99, 30), 5e5)


def test_properties_are_held_beyond_the_data_and_keep_the_shape():
    assert WATER.viscosity(np.array([[-127.0], [850.0]])).tolist() == [
        [approx(WATER.viscosity(0.0))],
        [approx(WATER.viscosity(155.0))],
    ]


def test_too_much_glycol_is_refused():
    with pytest.raises(ValueError, match="up to 60%"):
        Fluid("ethylene_glycol", 0.8)


def test_mixing_keeps_the_enthalpy():
    warm, cool = (PropsSI("H", "T", t + 273.15, "P", 6e5, "Water") for t in (70, 20))
    expected = PropsSI("T", "H", (warm + 2 * cool) / 3, "P", 6e5, "Water") - 273.15
    assert mixed_temperature(1.0, 70, 2.0, 20) == approx(expected, abs=0.02)
    assert np.isnan(mixed_temperature(0.0, 70, 0.0, 20))
