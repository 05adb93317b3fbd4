"""Bringing one day's points to bear on what is known of an exchanger."""

import math
from dataclasses import replace
from datetime import date

from models.diagnosis.baseline import (
    Baseline,
    first_baseline,
    moved_to,
    typical_conditions,
    with_day,
)
from models.diagnosis.causes import BLOCKAGE, Cause, flaws_from_the_start, mishaps, sequels
from models.diagnosis.evidence import Evidence, weigh
from models.diagnosis.exchanger import Exchanger
from models.diagnosis.points import Points
from models.diagnosis.stories import judged, never_cleaner_than_clean
from models.diagnosis.twin import twin_of
from models.diagnosis.unknowns import Unknown

FEWEST_POINTS = 3  # the least among which a wild one can be outvoted
# A record whose first days carried under this share of a later load began with a leaking valve
# or a meter's creep, not with operation.
_FALSE_START = 0.1
_CHANCE_DAYS = 30  # a gap in the record makes a mishap likelier, up to this many times
_CLEANER_THAN_CLEAN = 0.15  # more than seasons and sensors move k


def witness(
    exchanger: Exchanger, baseline: Baseline | None, points: Points, day: date
) -> tuple[Baseline, Evidence]:
    """Return the baseline, begun now if there was none, and the evidence in a day's points."""
    if baseline is None or _began_falsely(baseline, points):
        baseline = first_baseline(exchanger, points, day)
    x = baseline.stories.mean[0]
    evidence = weigh(twin_of(exchanger, baseline.reference), points, x, baseline.usual_scatter)
    return baseline, evidence


def learnt(baseline: Baseline, evidence: Evidence, day: date) -> Baseline:
    """Return the baseline after a day's evidence."""
    measured = evidence.checked
    elapsed = min(max((day - baseline.day).days, 1), _CHANCE_DAYS)
    baseline = moved_to(baseline, day)
    stories = baseline.stories

    def causes(story: int) -> list[Cause]:
        if not baseline.days_seen:
            return [*flaws_from_the_start(measured, clean=baseline.basis == "cleaning")]
        blocked = bool(stories.telling_of(BLOCKAGE)[story])
        endings = sequels(stories.mean[story], blocked, baseline.basis == "start_of_record")
        return [*mishaps(measured, evidence.twin.side), *endings]

    stories = judged(stories, evidence, causes, day.toordinal(), elapsed)
    if baseline.basis != "start_of_record":
        stories = never_cleaner_than_clean(stories)
    baseline = replace(baseline, stories=stories)
    return with_day(baseline, evidence.points.where(evidence.used), evidence.scatter)


def with_cleanest(baseline: Baseline, just_cleaned: bool) -> Baseline:
    """Return a relative baseline, moved if the pack has shown that it can do better."""
    if baseline.basis != "start_of_record":
        return baseline
    x, covariance = baseline.stories.consensus()
    margin = 3 * math.sqrt(covariance[Unknown.FOULING, Unknown.FOULING]) + _CLEANER_THAN_CLEAN
    level = float(x[Unknown.FOULING]) + (0 if just_cleaned else margin)
    return replace(baseline, cleanest=max(min(baseline.cleanest, level), -0.8))


def _began_falsely(baseline: Baseline, points: Points) -> bool:
    relative = baseline.basis == "start_of_record"
    return relative and baseline.typical.duty < _FALSE_START * typical_conditions(points).duty
