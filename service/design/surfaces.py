"""The record of `platewatch design surfaces`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from models.design.surfaces import COMPACT_FROM, SurfaceSizes, compactness, size_plates, size_tubes
from models.physics.correlations import Arsenyeva, Correlation, Corrugation, Martin
from models.physics.efficiency import energy_exponent, surface_energy_coefficient
from models.physics.fluid import Properties
from models.physics.plates import NAMED_CHANNELS, Plate
from models.physics.ranges import correlation_warnings, fluid_warnings, geometry_warnings
from models.physics.tubes import HIGHEST_REYNOLDS
from service.config.spec import SurfacesSpec, blaming, read_spec
from service.design import Record

SURFACES = {"smooth_tube": "Smooth tube", "rough_tube": "Rough tube", "plate": "Plate channel"}
_TYPICAL_VELOCITY = 0.3  # [m/s] in a plate channel; a power law's E₀ does not depend on it


def compare_spec(file: Path) -> Record:
    """Size tubes and plate channels for a spec's job, and rank its plates."""
    spec = read_spec(SurfacesSpec, file)
    with blaming(file, "duty"):
        job = spec.duty.build()
    with blaming(file, "plates"):
        plates = dict(_plates(spec)) or NAMED_CHANNELS
        if spec.plates and len(plates) < len(spec.plates):
            raise ValueError("two plates have the same name. Give each its own")
    chosen = spec.comparison
    kind = Martin if chosen.correlation == "martin" else Arsenyeva
    correlation = kind(Corrugation(chosen.angle_deg, chosen.aspect))
    diameters_mm = np.unique(chosen.diameters_mm)
    diameters = diameters_mm * 1e-3
    sizes = {
        "smooth_tube": size_tubes(job, diameters, 0.0),
        "rough_tube": size_tubes(job, diameters, chosen.tube_roughness),
        "plate": size_plates(job, diameters, correlation),
    }
    warnings = [
        *geometry_warnings(SURFACES["plate"], correlation),
        *correlation_warnings(
            SURFACES["plate"], correlation.reynolds_range, sizes["plate"].reynolds
        ),
        *correlation_warnings("Tubes", (0, HIGHEST_REYNOLDS), sizes["smooth_tube"].reynolds),
        *fluid_warnings("cold", job.fluid, job.cold_in, job.cold_out),
    ]
    for name, (plate, law) in plates.items():
        reynolds = _TYPICAL_VELOCITY * 2 * plate.gap * job.properties.density
        reynolds = np.atleast_1d(reynolds / job.properties.viscosity)
        warnings += geometry_warnings(f"Plate {name}", law)
        warnings += correlation_warnings(f"Plate {name}", law.reynolds_range, reynolds)
    ranked = [_ranked(name, *plate, job.properties) for name, plate in plates.items()]
    return {
        "ntu": job.ntu,
        "mean_temperature_c": (job.cold_in + job.cold_out) / 2,
        "diameters_mm": diameters_mm.tolist(),
        "compactness_m2_m3": compactness(diameters).tolist(),
        "compact_from_m2_m3": COMPACT_FROM,
        "surfaces": {name: _sizes(each) for name, each in sizes.items()},
        "plates": sorted(ranked, key=lambda plate: -plate["energy_coefficient_0"]),
        "warnings": warnings,
    }


def _plates(spec: SurfacesSpec) -> Iterator[tuple[str, tuple[Plate, Correlation]]]:
    for table in spec.plates:
        plate = table.build_plate([table])
        yield table.name, (plate, table.build_correlation(plate.gap))


def _sizes(sizes: SurfaceSizes) -> Record:
    return {
        "area_m2": sizes.area.tolist(),
        "length_m": sizes.length.tolist(),
        "velocity_m_s": sizes.velocity.tolist(),
        "reynolds": sizes.reynolds.tolist(),
    }


def _ranked(name: str, plate: Plate, correlation: Correlation, fluid: Properties) -> Record:
    coefficient = surface_energy_coefficient(plate, correlation, fluid, _TYPICAL_VELOCITY)
    return {
        "name": name,
        "energy_coefficient_0": coefficient,
        "exponent": energy_exponent(correlation),
    }
