import fluids
import ht
import numpy as np
import pytest
from pytest import approx

from models.design.surfaces import COMPACT_FROM, Job, compactness, size_plates, size_tubes
from models.physics.correlations import Arsenyeva, Corrugation
from tests.models.physics.reference import water

JOB = Job(600e3, cold_in=5, cold_out=55, wall=60, dp=20e3)


def areas(*diameters_mm):
    """Return the areas of the smooth tube, the rough tube and the plate channel."""
    d = np.array(diameters_mm) * 1e-3
    plates = size_plates(JOB, d, Arsenyeva(Corrugation(60, 0.56)))
    return size_tubes(JOB, d, 0).area, size_tubes(JOB, d, 0.03).area, plates.area


def test_tubes_need_their_recomputed_areas():
    smooth, rough, _ = areas(*np.geomspace(2.5, 80, 30))
    assert JOB.ntu == approx(2.40, abs=0.005)  # published
    assert (smooth.min(), smooth.max()) == approx((3.1, 3.95), rel=0.01)  # published: 3.3 to 4
    assert (rough.min(), rough.max()) == approx((2.0, 2.7), rel=0.05)  # published: 1.6 to 2


def test_plates_win_in_narrow_channels_and_lose_in_wide_ones():
    # Recomputed. The crossings at 8 and by 80 mm are also published; the ratio is, as 10.
    smooth, rough, plate = areas(1.9, 8, 80)
    assert smooth[0] / plate[0] == approx(16, rel=0.05)
    assert (plate[1], rough[1]) == approx((2.12, 2.11), rel=0.01)
    assert (plate[2], smooth[2]) == approx((4.24, 3.95), rel=0.01)


def test_a_sized_tube_does_the_job_by_ht_and_fluids():
    tube, (rho, cp, conductivity, mu) = size_tubes(JOB, np.array([0.02]), 0), water(30)
    v, length = tube.velocity[0], tube.length[0]
    re = rho * v * 0.02 / mu
    zeta = fluids.Churchill_1977(re, 0)
    alpha = ht.turbulent_Gnielinski(re, mu * cp / conductivity, zeta) * conductivity / 0.02
    assert zeta * length / 0.02 * rho * v**2 / 2 == approx(20e3, rel=0.002)
    assert 60 - 55 * np.exp(-4 * alpha * length / (rho * v * cp * 0.02)) == approx(55, abs=0.05)


def test_ten_millimetres_is_the_edge_of_compactness():
    assert compactness(np.array(0.01)) == approx(COMPACT_FROM)


def test_a_wall_cannot_heat_beyond_its_own_temperature():
    with pytest.raises(ValueError, match="cannot be met"):
        Job(600e3, cold_in=5, cold_out=60, wall=60, dp=20e3)
