"""From the unknowns to the figures that an engineer reads, each with its 95 % interval."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from models.arrays import Array
from models.diagnosis.baseline import Baseline
from models.diagnosis.evidence import Evidence
from models.diagnosis.exchanger import Exchanger
from models.diagnosis.points import balanced
from models.diagnosis.results import Comparison, Estimate, Interval
from models.diagnosis.slots import HOUR
from models.diagnosis.twin import Twin, corrected, described_pack
from models.diagnosis.unknowns import Unknown, vector
from models.physics.efficiency import efficiency, energy_exponent
from models.physics.pack import SIDES
from models.physics.rating import OperatingPoint

Z_95 = 1.96
# Scale is thicker where the wall is hot and the flow slow, and an uneven layer resists less
# than an even one of the same mean thickness.
_UNEVENNESS = 0.05  # of the fouling, one standard deviation
_METER_ERROR = 0.02  # which k carries however well the fouling is known
_LEAST_APPROACH = 0.5  # [K] below which the LMTD, and so an hour's k, is a thermometer's error

_FOULED = [Unknown.FOULING, Unknown.LOST_AREA, Unknown.BYPASSED, Unknown.HOT_DP, Unknown.COLD_DP]
_AS_CLEAN = vector(dict.fromkeys(_FOULED, 0.0), rest=1.0)


def present_state(baseline: Baseline) -> tuple[Array, Array]:
    """Return the unknowns and their covariance, with the fouling counted from the cleanest state."""
    x, covariance = baseline.stories.consensus()
    x[Unknown.FOULING] = (x[Unknown.FOULING] - baseline.cleanest) / (1 + baseline.cleanest)
    x[Unknown.CLEAN_UA] -= math.log1p(baseline.cleanest)
    return x, covariance


def as_clean(x: Array) -> Array:
    """Return the unknowns of the same exchanger with neither deposit nor blockage."""
    return x * _AS_CLEAN


def appraised(estimate: Estimate, exchanger: Exchanger, twin: Twin, baseline: Baseline) -> Estimate:
    """Return the estimate with its thickness and efficiency figures."""
    x, covariance = present_state(baseline)
    fouling = float(x[Unknown.FOULING])
    error = math.sqrt(covariance[Unknown.FOULING, Unknown.FOULING] + (_UNEVENNESS * fouling) ** 2)
    amount = _not_negative(fouling, Z_95 * error, Z_95 * error)

    # Four states of the exchanger: clean, then the best estimate and the ends of its interval.
    rows = np.array([as_clean(x), x, x, x])
    rows[1:, Unknown.FOULING] = amount.value, amount.low, amount.high
    rows[2:, Unknown.CLEAN_UA] += Z_95 * _METER_ERROR * np.array([1, -1])
    conductivity_error = math.sqrt(covariance[Unknown.CONDUCTIVITY, Unknown.CONDUCTIVITY])
    rows[2:, Unknown.CONDUCTIVITY] += Z_95 * conductivity_error * np.array([-1, 1])
    rows[1:, Unknown.BYPASSED] = max(x[Unknown.BYPASSED], 0)

    point = baseline.fixed_point(exchanger).point(exchanger)
    deposit, k_factor = twin.condition(rows, point)
    duty = exchanger.datasheet.duty if exchanger.datasheet else None
    figures = efficiency(twin.pack, point, deposit, k_factor, duty)
    estimate = replace(
        estimate,
        efficiency_drop=_span(np.maximum(1 - figures.k_ratio / (1 - deposit.blocked), 0)),
        effectiveness=_span(figures.effectiveness),
        effectiveness_clean=float(figures.effectiveness[0]),
        return_rise=_span(figures.return_rise),
        extra_flow=_span(figures.extra_flow),
    )
    if described_pack(exchanger) is None:
        return estimate

    k_clean = float(twin.k_clean(x))
    resistance = Interval(amount.value / k_clean, amount.low / k_clean, amount.high / k_clean)
    spread = twin.conductivity_spread * conductivity_error
    estimate = replace(
        estimate,
        fouling_resistance=resistance,
        scale=_thickness(resistance, float(twin.conductivity(x)), spread),
        k=_span(figures.k),
        k_clean=float(figures.k[0]),
        capacity=_span(figures.capacity),
    )
    sheet = exchanger.datasheet
    if not (exchanger.pack or (sheet and (sheet.hot_dp or sheet.cold_dp))):
        return estimate

    # The calibration of both sides' pressure drops, weighted by their pumping power.
    flows = {"hot": point.hot_flow, "cold": point.cold_flow}
    powers = {side: getattr(twin.uncalibrated, f"{side}_dp") * flows[side] for side in SIDES}
    factor = sum(powers[s] * twin.dp_factor(rows, s, flows[s], deposit) for s in SIDES)
    pumping = np.asarray(factor / sum(powers.values()))
    exponent = energy_exponent(twin.pack.channels[0].correlation)
    power, e = figures.pumping_power * pumping, figures.energy_coefficient / pumping
    e0 = figures.energy_coefficient_0 / pumping**exponent
    return replace(
        estimate,
        pumping_power=_span(power),
        pumping_power_clean=float(power[0]),
        energy_coefficient=_span(e),
        energy_coefficient_clean=float(e[0]),
        energy_coefficient_0=_span(e0),
        energy_coefficient_0_clean=float(e0[0]),
    )


def comparisons(evidence: Evidence, x: Array, has_area: bool) -> tuple[Comparison, ...]:
    """Return each hour's outlets and k, beside those of the clean exchanger at the same inlets."""
    twin, points = evidence.twin, evidence.points.where(evidence.used)
    streams = balanced(corrected(points, x), evidence.trusted)
    inlets = streams.hot_in, streams.cold_in, streams.hot_flow, streams.cold_flow
    fluids = twin.reference.hot_fluid, twin.reference.cold_fluid
    clean = twin.rate(as_clean(x), OperatingPoint(*inlets, *fluids))

    def k(hot_out: Array, cold_out: Array, duty: Array) -> Array:
        ends = streams.hot_in - cold_out, hot_out - streams.cold_in + 1e-9
        lmtd = (ends[0] - ends[1]) / np.log(ends[0] / ends[1])
        known = has_area & (np.minimum(*ends) > _LEAST_APPROACH)
        return np.where(known, duty / (twin.pack.area * lmtd), np.nan)

    columns = np.array(
        [
            *(points.hot_out, clean.hot_out, points.cold_out, clean.cold_out),
            k(streams.hot_out, streams.cold_out, streams.duty),
            k(clean.hot_out, clean.cold_out, clean.duty),
        ]
    )
    hours, first, count = np.unique(points.time // HOUR, return_index=True, return_counts=True)
    means = np.add.reduceat(columns, first, axis=1) / count
    return tuple(
        Comparison(
            datetime.fromtimestamp(hour * HOUR, UTC),
            _known(a),
            b,
            _known(c),
            d,
            _known(e),
            _known(f),
        )
        for hour, (a, b, c, d, e, f) in zip(hours.tolist(), means.T.tolist(), strict=True)
    )


def _thickness(resistance: Interval, conductivity: float, spread: float) -> Interval:
    """δ = R·λ. The errors add in squares, each way on its own, since that of λ is lopsided."""
    factor = math.exp(Z_95 * spread)
    value = resistance.value
    below = math.hypot(value - resistance.low, value * (1 - 1 / factor))
    above = math.hypot(resistance.high - value, value * (factor - 1))
    return _not_negative(value * conductivity, below * conductivity, above * conductivity)


def _not_negative(value: float, below: float, above: float) -> Interval:
    """Nothing is cleaner than clean, and an estimate below it is no surer for that."""
    return Interval(max(value, 0), max(value - below, 0), max(value + above, above / 2))


def _span(figure: Array) -> Interval | None:
    """Return the interval of a figure over the three fouled states, if it exists in all of them."""
    states = figure[1:].tolist()
    return Interval(states[0], min(states), max(states)) if np.isfinite(states).all() else None


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
