"""What "clean" means for an exchanger: where that comes from, and what maintenance does to it."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from models.arrays import Array
from models.diagnosis.causes import BLOCKAGE, CLEANING, cause, unblocked
from models.diagnosis.exchanger import Exchanger, Maintenance
from models.diagnosis.layout import assumes_cold_flow, signals_behind
from models.diagnosis.points import METERS, THERMOMETERS, Points, balanced, median
from models.diagnosis.results import Basis
from models.diagnosis.stories import Stories, aged, first_story
from models.diagnosis.twin import Check, Conditions, Twin, described_pack, twin_of
from models.diagnosis.unknowns import (
    Unknown,
    drift_of,
    error_of,
    for_meters,
    for_thermometers,
    vector,
)
from models.physics.datasheet import design_point

BASELINE_DAYS = 7  # whose mean is the typical point: a week holds every kind of day
# Longer after a cleaning than this, the first readings no longer show a clean pack.
FRESH_DAYS = 14

# Standard deviations before any reading. Thermometers of class B and meters of class 2 keep
# within about 2.5 of them.
_SENSORS = {
    **for_thermometers(0.2),
    **for_meters(0.018),
    Unknown.HOT_DP: 0.02,
    Unknown.COLD_DP: 0.02,
}
_ASSUMED_FLOW = 0.2  # a pump's curve against an unknown circuit
_SHEET_K = 0.04  # makers guarantee about 5 %
_CORRELATION_K = 0.1  # published correlations differ by up to 20 %
_SHEET_DP, _UNKNOWN_DP = 0.08, 2.0
_UNKNOWN_K = 0.5
# Published exponents of the Reynolds number run from about 0.6 to 0.75, and of the Prandtl number
# from 0.3 to 0.43.
_SHAPE = {
    Unknown.LOAD_EXPONENT: 0.04,
    Unknown.LOAD_CURVATURE: 0.01,
    Unknown.RATIO_EXPONENT: 0.03,
    Unknown.WARMTH: 0.05,
    Unknown.DP_EXPONENT: 0.1,
}
_GROWTH = 0.005  # per day
_LEFT_BY_CLEANING = 0.005
_REASSEMBLY = 0.01  # what opening and retightening a pack does to its clean k


@dataclass(frozen=True)
class Baseline:
    """Everything learnt about an exchanger from its readings."""

    basis: Basis
    since: date  # the cleaning, or the first day of the record
    day: date  # on which the stories stand
    reference: Conditions  # at which the unknowns are defined
    typical: Conditions  # of the first days
    days_seen: int
    stories: Stories
    usual_scatter: Array  # by check
    cleanest: float = 0.0  # the fouling that counts as none, once the pack has beaten its baseline

    def fixed_point(self, exchanger: Exchanger) -> Conditions:
        """Return the point at which efficiency is stated, so that load does not move it."""
        return design_conditions(exchanger) or self.typical


def design_conditions(exchanger: Exchanger) -> Conditions | None:
    """Return the datasheet's temperatures, flows and duty."""
    if not (sheet := exchanger.datasheet):
        return None
    point = design_point(sheet, exchanger.hot_fluid, exchanger.cold_fluid)
    temperatures = sheet.hot_in, sheet.hot_out, sheet.cold_in, sheet.cold_out
    return Conditions(*temperatures, float(point.hot_flow), float(point.cold_flow), sheet.duty)


def typical_conditions(points: Points) -> Conditions:
    """Return the medians of a day's steady points."""
    return Conditions._make(median(column) for column in balanced(points))


def first_baseline(exchanger: Exchanger, points: Points, day: date) -> Baseline:
    """Return what is known before the first day's evidence."""
    typical = typical_conditions(points)
    reference = design_conditions(exchanger) or typical
    twin = twin_of(exchanger, reference)
    cleanings = (m.day for m in exchanger.maintenance if m.kind in ("cleaning", "replated"))
    cleaned = max((when for when in cleanings if when <= day), default=None)

    mean, spread = _description(exchanger, twin)
    basis: Basis
    if cleaned and (day - cleaned).days <= FRESH_DAYS:
        basis, since = "cleaning", cleaned
    elif described_pack(exchanger):
        basis, since = "datasheet", day
        mean[Unknown.FOULING], spread[Unknown.FOULING] = 0.3, 1.0
    else:
        basis, since = "start_of_record", day
    stories = aged(first_story(mean, spread), (day - since).days)
    return Baseline(basis, since, day, reference, typical, 0, stories, np.full(len(Check), 2.0))


def with_day(baseline: Baseline, points: Points, scatter: Array) -> Baseline:
    """Return the baseline with one more day in its typical point and its usual scatter."""
    seen = baseline.days_seen + 1
    typical = baseline.typical
    if seen <= BASELINE_DAYS:
        pairs = zip(typical, typical_conditions(points), strict=True)
        typical = Conditions._make(old + (new - old) / seen for old, new in pairs)
    # One wild day must not become the measure of the next.
    usual = baseline.usual_scatter
    today = np.where(np.isnan(scatter), usual, np.minimum(scatter, 2 * usual + 1))
    usual = usual + (today - usual) / min(seen + 1, BASELINE_DAYS)
    return replace(baseline, typical=typical, days_seen=seen, usual_scatter=usual)


def moved_to(baseline: Baseline, day: date) -> Baseline:
    """Return the baseline as it would stand on a later day."""
    if day <= baseline.day:
        return baseline
    return replace(baseline, day=day, stories=aged(baseline.stories, (day - baseline.day).days))


def maintained(exchanger: Exchanger, baseline: Baseline, work: Maintenance) -> Baseline | None:
    """Return the baseline after logged work; None if it has to be learnt anew."""
    baseline = moved_to(baseline, work.day)
    match work.kind:
        case "replated":
            return None
        case "cleaning":
            return _cleaned(baseline, work.day)
        case "wash":
            return replace(baseline, stories=_washed(baseline))
        case "sensor_replaced":
            return replace(baseline, stories=_with_new_sensor(exchanger, baseline, work.signal))


def _description(exchanger: Exchanger, twin: Twin) -> tuple[Array, Array]:
    """Return the mean and spread of the unknowns that the description alone gives."""
    own = twin.uncalibrated
    mean = {
        Unknown.CLEAN_UA: np.log(own.k * twin.pack.area),
        Unknown.CLEAN_HOT_DP: np.log(own.hot_dp),
        Unknown.CLEAN_COLD_DP: np.log(own.cold_dp),
    }
    sheet = None if exchanger.pack else exchanger.datasheet
    described = described_pack(exchanger) is not None
    spread = {
        **_SENSORS,
        **{unknown: value * (1 if described else 3) for unknown, value in _SHAPE.items()},
        Unknown.FOULING: _LEFT_BY_CLEANING,
        Unknown.GROWTH: _GROWTH,
        Unknown.CONDUCTIVITY: 1.0,
        Unknown.NARROWING: 0.15 if exchanger.pack or (sheet and sheet.gap) else 0.4,
        Unknown.CLEAN_UA: _SHEET_K if sheet else _CORRELATION_K if described else _UNKNOWN_K,
        Unknown.CLEAN_HOT_DP: _SHEET_DP if sheet and sheet.hot_dp else _UNKNOWN_DP,
        Unknown.CLEAN_COLD_DP: _SHEET_DP if sheet and sheet.cold_dp else _UNKNOWN_DP,
    }
    if assumes_cold_flow(exchanger):
        spread[Unknown.COLD_FLOW] = _ASSUMED_FLOW
    return vector(mean), vector(spread)


def _cleaned(baseline: Baseline, day: date) -> Baseline:
    """The deposit is gone. A baseline that may itself have been fouled is calibrated anew."""
    doubtful = baseline.basis != "cleaning"
    clean = (Unknown.CLEAN_UA, Unknown.CLEAN_HOT_DP, Unknown.CLEAN_COLD_DP)
    stories = baseline.stories
    cleaning = cause(
        CLEANING,
        keep={Unknown.FOULING: 0, **unblocked(stories.telling_of(BLOCKAGE)[0])},
        spread={
            Unknown.FOULING: _LEFT_BY_CLEANING,
            Unknown.GROWTH: _GROWTH,
            **dict.fromkeys(clean, _UNKNOWN_K if doubtful else _REASSEMBLY),
        },
    )
    stories = stories.after(cleaning, forgetting=(BLOCKAGE, CLEANING))
    return replace(baseline, basis="cleaning", since=day, stories=stories, cleanest=0.0)


def _washed(baseline: Baseline) -> Stories:
    """Anything from none to all of the deposit is gone; the baseline stays."""
    x = baseline.stories.mean[0]
    blocked = baseline.stories.telling_of(BLOCKAGE)[0]
    fouling = abs(x[Unknown.FOULING]) + (0.5 if baseline.basis == "start_of_record" else 0.05)
    wash = cause(
        CLEANING,
        keep={Unknown.FOULING: 0.5},
        spread={Unknown.FOULING: fouling / 2, Unknown.GROWTH: _GROWTH},
        together=[{unknown: x[unknown] for unknown in unblocked(blocked)}],
    )
    return baseline.stories.after(wash)


def _with_new_sensor(exchanger: Exchanger, baseline: Baseline, signal: str | None) -> Stories:
    """That sensor's error is a new sensor's; what was learnt of the pack stays."""
    for field in (*THERMOMETERS, *METERS, "hot_dp", "cold_dp"):
        if signal in signals_behind(exchanger, field):
            error = error_of(field)
            keep = {error: 0.0, **({drift_of(field): 0.0} if field in METERS else {})}
            new = cause(field, keep=keep, spread={error: _SENSORS[error]})
            return baseline.stories.after(new, forgetting=(field,))
    return baseline.stories
