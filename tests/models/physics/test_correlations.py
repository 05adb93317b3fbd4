import fluids
import ht
import numpy as np
import pytest
from pytest import approx

from models.physics.correlations import Arsenyeva, Corrugation, Martin
from models.physics.counterflow import conductance, in_series, log_mean, mean_progress
from models.physics.tubes import churchill_friction, gnielinski_nusselt

PATTERN = Corrugation(60, 0.56)


@pytest.mark.parametrize("angle", [20, 45, 70])
def test_martin_matches_ht_and_fluids_on_his_own_diameter(angle):
    gap, pitch = 2e-3, 8e-3
    phi = fluids.plate_enlargement_factor(gap / 2, pitch)
    his, ours = 2 * gap / phi, 2 * gap
    martin = Martin(Corrugation(angle, 2 * gap / pitch))
    for re in (250, 1500, 2500, 9000):
        our_re = np.array(re * ours / his)
        alpha = martin.nusselt(our_re, np.array(4.0)) / ours
        assert alpha == approx(ht.Nu_plate_Martin(re, 4.0, angle) / his, rel=0.003)
        gradient = martin.friction(our_re) / ours
        assert gradient == approx(fluids.friction_plate_Martin_1999(re, angle) / his, rel=0.003)


@pytest.mark.parametrize("kind", [Martin, Arsenyeva])
@pytest.mark.parametrize("angle", [15, 30, 65])
def test_the_pressure_drop_rises_with_the_flow_and_has_no_step(kind, angle):
    re = np.geomspace(1e-9, 1e6, 20_000)
    steps = np.diff(np.log(kind(Corrugation(angle, 0.5)).friction(re) * re**2))
    assert steps.min() > 0
    assert steps.max() < 0.02


def test_arsenyeva_gives_the_published_gain_over_a_smooth_tube():
    # Published: at most 20 times, and 4 times at Re 10,000. Recomputed: 21.5 and 3.9.
    re, pr = np.append(np.geomspace(100, 9000, 200), [2300, 10_000]), np.array(5.42)
    gain = Arsenyeva(PATTERN).nusselt(re, pr) / gnielinski_nusselt(re, pr, np.array(1e3), 0)
    assert PATTERN.enlargement == approx(1.174, abs=0.001)
    assert gain.max() == approx(21.5, rel=0.05)
    assert gain[-1] == approx(3.9, rel=0.05)


@pytest.mark.parametrize("roughness", [0, 0.03])
def test_tubes_match_fluids_and_ht(roughness):
    for re in (100, 3000, 5000, 1e6):
        zeta = fluids.Churchill_1977(re, roughness)
        assert churchill_friction(np.array(re), roughness) == approx(zeta)
        if re > 4000:
            nusselt = gnielinski_nusselt(np.array(re), np.array(5.0), np.array(100), roughness)
            assert nusselt == approx(ht.turbulent_Gnielinski(re, 5.0, zeta))
    endless = gnielinski_nusselt(np.array(500), np.array(5.0), np.array(1e9), roughness)
    assert endless == approx(ht.laminar_T_const(), rel=0.001)


@pytest.mark.parametrize("ratio", [1e-9, 0.3, 1.0])
@pytest.mark.parametrize("ntu", [1e-4, 1.0, 30.0])
def test_counterflow_matches_ht_whichever_side_is_smaller(ntu, ratio):
    expected = ht.effectiveness_from_NTU(ntu, ratio, "counterflow")
    small, large = np.array(1.0), np.array(1 / ratio)
    assert conductance(np.array(ntu), small, large) == approx(expected)
    assert conductance(np.array(ntu), large, small) == approx(expected)
    parts = (conductance(np.array(ntu * share), small, large) for share in (0.3, 0.7))
    assert in_series(*parts, small, large) == approx(expected)


def test_counterflow_has_no_trouble_near_equal_rates_or_at_a_huge_ntu():
    one = np.array(1.0)
    assert conductance(np.array(3.0), one, one + 1e-15) == approx(0.75, rel=1e-12)
    assert conductance(np.array(1e12), one, 2 * one) == 1.0


@pytest.mark.parametrize("cold_rate", [0.4, 1.0, 3.0])
def test_the_streams_mean_temperatures_are_one_lmtd_apart(cold_rate):
    ka, hot, cold = np.array(2.0), np.array(1.0), np.array(cold_rate)
    duty, progress = conductance(ka, hot, cold), mean_progress(ka, hot, cold)
    apart = (1 - progress * duty / hot) - (1 - progress) * duty / cold
    assert apart == approx(duty / ka)
    assert log_mean(1 - duty / cold, 1 - duty / hot) == approx(duty / ka)
