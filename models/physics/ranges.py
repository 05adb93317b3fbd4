"""Says where a correlation or a fluid was used beyond its data."""

from collections.abc import Iterator

import numpy as np

from models.arrays import Array
from models.physics.correlations import Correlation
from models.physics.fluid import Fluid
from models.physics.pack import SIDES, Pack, Side


def correlation_warnings(
    subject: str, covered: tuple[float, float], reynolds: Array
) -> Iterator[str]:
    """Yield a sentence on each end of the range that is passed. Fluid at rest passes none."""
    low, high = covered
    moving = reynolds[reynolds > 0]
    for outside, verb, extreme in (
        (moving[moving < low], "falls", np.min),
        (moving[moving > high], "rises", np.max),
    ):
        if outside.size:
            yield (
                f"{subject}: Re {verb} to {extreme(outside):,.0f}, outside the correlation's "
                f"range of {low:,.0f} to {high:,.0f}. The result is extrapolated."
            )


def geometry_warnings(subject: str, correlation: Correlation) -> Iterator[str]:
    """Yield a sentence if the correlation does not cover the corrugation."""
    for warning in correlation.geometry_warnings:
        yield f"{subject}: {warning}. The result is extrapolated."


def reynolds_warnings(pack: Pack, hot: Array, cold: Array) -> Iterator[str]:
    """Yield the warnings on a pack's correlations, from every channel's Reynolds number."""
    for run in pack.channels:
        yield from geometry_warnings(f"Channels {run.name}", run.correlation)
    for side, reynolds in zip(SIDES, (hot, cold), strict=True):
        ends = np.cumsum([run.count(side) for run in pack.channels])
        by_run = np.split(reynolds.reshape(pack.passes, -1), ends[:-1], axis=1)
        for run, values in zip(pack.channels, by_run, strict=True):
            subject = f"{side.capitalize()} channels {run.name}"
            yield from correlation_warnings(subject, run.correlation.reynolds_range, values)


def fluid_warnings(side: Side, fluid: Fluid, *temperatures: float) -> Iterator[str]:
    """Yield a sentence if the fluid would freeze, or is hotter than its data."""
    low, high = fluid.temperature_range
    subject = f"{side.capitalize()} side: {fluid.name} at"
    if min(temperatures) < low:
        yield f"{subject} {min(temperatures):.1f} °C is below its freezing point, {low:.0f} °C."
    if max(temperatures) > high:
        yield (
            f"{subject} {max(temperatures):.1f} °C is outside the range of its properties, "
            f"which are held at those of {high:.0f} °C."
        )
