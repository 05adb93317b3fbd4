"""Naming what is not scale: a sensor that misreads, a blockage, or a cleaning nobody logged."""

import math
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from models.arrays import Array, Mask
from models.diagnosis.causes import BLOCKAGE, CLEANING
from models.diagnosis.exchanger import Exchanger
from models.diagnosis.findings import Opinion, Watches, standing
from models.diagnosis.layout import signals_behind
from models.diagnosis.points import METERS, THERMOMETERS, Points, median
from models.diagnosis.slots import HOUR, SLOT, OpenDay
from models.diagnosis.stories import Stories
from models.diagnosis.unknowns import Unknown, error_of

# A crew goes out at twenty to one, and only when a second day agrees. The finding stands until
# the odds have turned well against it.
SURE, DOUBTED, CONFIRMATION_DAYS = 0.95, 0.3, 2
_PATIENCE_DAYS = 5  # for which a sure fault may wait until two suspects stand out
_WORTH_NAMING = 0.02  # the probability of a suspect

# The least errors that count as faults: the limits of class B at 50 °C, of class 2 in service,
# and five times the drift of a pressure transmitter in a year.
_TOLERANCES = {
    **dict.fromkeys(THERMOMETERS, 0.55),
    **dict.fromkeys(METERS, 0.04),
    "hot_dp": 0.15,
    "cold_dp": 0.15,
}
_FACING = {"hot_out": "cold_in", "cold_in": "hot_out", "hot_in": "cold_out", "cold_out": "hot_in"}
_FAULTS_AT_ONCE = 3
_LEAST_BLOCKAGE = 0.06  # of the heat transfer: about one channel in ten
_LEAST_CHOKE = 0.2  # or of the pressure drop, by the same share of channels
_LEAST_CLEANING = 0.06  # of the clean resistance, won back
# An outlet beyond the other side's inlet is impossible. Two sound thermometers of a heat meter
# differ by less than this.
_CROSSING = 0.3  # [K]
_CROSSING_DAYS = 3
_LONG_OUTAGE = 12 * HOUR

_MISREADING, _CROSSED = "misreading", "crossed"


def misread(stories: Stories, measured: Collection[str]) -> dict[str, Mask]:
    """Return the fields that some story holds to be wrong, each with the stories that do."""
    subjects = {change.subject for told in stories.changes for change in told}
    wrong = {}
    for field in (field for field in _TOLERANCES if field in subjects):
        error = stories.mean[:, error_of(field)]
        large = np.abs(error) > _TOLERANCES[field]
        if field in _FACING and "hot_flow" not in measured:
            # Without a heat balance only the difference at one end shows, with both tolerances.
            difference = error - stories.mean[:, error_of(_FACING[field])]
            large &= difference * np.sign(error) > 2 * _TOLERANCES[field]
        wrong[field] = stories.telling_of(field) & large
    return wrong


def misreadings(
    exchanger: Exchanger, stories: Stories, measured: Collection[str], watches: Watches
) -> Iterator[Opinion]:
    """Judge whether a sensor misreads, then whether a second does as well, and so on."""
    wrong = misread(stories, measured)
    wrong_at_once = sum(wrong.values(), np.zeros(len(stories.probability)))
    odds = {field: float(stories.probability[which].sum()) for field, which in wrong.items()}
    suspects = sorted((f for f in odds if odds[f] >= _WORTH_NAMING), key=lambda f: -odds[f])
    for count in range(1, _FAULTS_AT_ONCE + 1):
        question = f"{_MISREADING} {count}"
        before = standing(watches, question)
        certainty = stories.probability[wrong_at_once >= count].sum()
        if not suspects or certainty < (DOUBTED if before else SURE):
            yield Opinion(question, "sensor", holds=False)
            continue
        # A finding keeps its own suspect when another fault joins it.
        own = [
            f for f in suspects if odds[f] > 0.5 and before and _leads(exchanger, f, before.signals)
        ]
        lead = (own or suspects)[0]
        suspects.remove(lead)
        rivals = [
            f
            for f in suspects
            if stories.probability[wrong[f] & ~wrong[lead]].sum() >= _WORTH_NAMING
        ]
        if lead in METERS and not rivals:  # the balance only ever shows that the two disagree
            rivals = [meter for meter in METERS if meter != lead and odds.get(meter, 0) < 0.5]
        clear = odds[lead] + sum(odds.get(field, 0) for field in rivals[:1]) >= SURE
        names = [name for field in (lead, *rivals) for name in signals_behind(exchanger, field)]
        error = float(stories.believed(wrong[lead])[error_of(lead)])
        message = _misreading_message(lead, names, error, odds[lead])
        delay = CONFIRMATION_DAYS if clear else _PATIENCE_DAYS
        yield Opinion(question, "sensor", True, message, tuple(names), delay)


def sensors_in_doubt(stories: Stories, measured: Collection[str], watches: Watches) -> bool:
    """Tell whether a sensor may be wrong while it is not yet clear that it is, or which."""
    odds = [stories.probability[which].sum() for which in misread(stories, measured).values()]
    crossed = any(question.startswith(_CROSSED) for question in watches)
    return crossed or any(DOUBTED < chance < SURE for chance in odds)


def crossings(
    exchanger: Exchanger, points: Points, stories: Stories, watches: Watches
) -> Iterator[Opinion]:
    """Judge whether an outlet reads beyond the other side's inlet, which takes no model."""
    misreading = (standing(watches, q) for q in watches if q.startswith(_MISREADING))
    named = {name for finding in misreading if finding for name in finding.signals[:1]}
    for warmer, cooler in (("hot_out", "cold_in"), ("hot_in", "cold_out")):
        question = f"{_CROSSED} {warmer}"
        below = median(getattr(points, cooler) - getattr(points, warmer))
        names = signals_behind(exchanger, warmer) + signals_behind(exchanger, cooler)
        found = standing(watches, question)
        if below >= _CROSSING - 1e-9 and (found or not named.intersection(names)):
            message = (
                f"{warmer} reads {below:.1f} K below {cooler}, which no exchanger can do. "
                "Compare the two thermometers."
            )
            yield Opinion(question, "sensor", True, message, names, _CROSSING_DAYS)
            continue
        # A load at which the two lie apart anyway hides the fault, but does not mend it.
        x = stories.mean[0]
        if not found or x[error_of(cooler)] - x[error_of(warmer)] < _CROSSING / 2:
            yield Opinion(question, "sensor", holds=False)


def freezes(exchanger: Exchanger, points: Points, frozen: Mapping[str, Mask]) -> Iterator[Opinion]:
    """Judge whether a signal is frozen."""
    for field in (*THERMOMETERS, *METERS, "hot_power", "cold_power", "hot_dp", "cold_dp"):
        if field not in frozen:
            yield Opinion(f"{field} frozen", "sensor", holds=False)
        elif (lasted := np.ptp(points.time[frozen[field]])) >= _LONG_OUTAGE:
            names = signals_behind(exchanger, field.replace("power", "flow"))
            message = (
                f"{' or '.join(names)} has kept one value for {lasted / HOUR:.0f} hours, against "
                "the other signals. Check the sensor and its link."
            )
            yield Opinion(f"{field} frozen", "sensor", True, message, names)


def dead_meters(exchanger: Exchanger, dead: Collection[str]) -> Iterator[Opinion]:
    """Judge, on a day with heat passing, whether a meter has stopped."""
    for meter in METERS:
        names = signals_behind(exchanger, meter)
        message = f"{' or '.join(names)} reads zero while heat passes. Check the meter."
        yield Opinion(f"{meter} dead", "sensor", meter in dead, message, names, CONFIRMATION_DAYS)


def error_codes(day: OpenDay) -> Iterator[Opinion]:
    """Judge whether one signal sends error codes. When several do, their link is down."""
    broken = {}
    for signal, tally in day.tallies.items():
        slots = np.flatnonzero(tally.rejected)
        if len(slots) > np.count_nonzero(tally.taken):
            broken[signal] = np.ptp(slots) * SLOT
        else:
            yield Opinion(f"{signal} codes", "sensor", holds=False)
    if len(broken) == 1 < len(day.tallies):
        ((signal, lasted),) = broken.items()
        if lasted >= _LONG_OUTAGE:
            message = f"{signal} sends error codes, not measurements. Check the sensor's wiring."
            yield Opinion(f"{signal} codes", "sensor", True, message, (signal,), CONFIRMATION_DAYS)


def blockage(stories: Stories, measured: Collection[str], watches: Watches) -> Opinion:
    """Judge whether channels are blocked."""
    has_dp = "hot_dp" in measured or "cold_dp" in measured
    choke = stories.mean[:, [Unknown.HOT_DP, Unknown.COLD_DP]].max(axis=1) * has_dp
    large = (_lost_to_blockage(stories.mean) > _LEAST_BLOCKAGE) | (choke > _LEAST_CHOKE)
    blocked = stories.telling_of(BLOCKAGE) & large
    if stories.probability[blocked].sum() < (DOUBTED if standing(watches, BLOCKAGE) else SURE):
        return Opinion(BLOCKAGE, "blockage", holds=False)

    x = stories.believed(blocked)
    lost = f"heat transfer fell by {max(100 * _lost_to_blockage(x), 0):.0f} %"
    side = "hot" if x[Unknown.HOT_DP] > x[Unknown.COLD_DP] else "cold"
    if has_dp and (rise := math.expm1(x[error_of(f"{side}_dp")])) > _LEAST_CHOKE / 2:
        message = (
            f"Channels are blocked on the {side} side: its pressure drop rose by {100 * rise:.0f} % "
            f"and {lost}, all at once. Backflush it and check the strainer."
        )
    else:
        message = (
            f"Channels seem blocked: {lost} all at once, which scale does not do. Compare the "
            "pressure drops with the usual ones, and look for an open bypass."
        )
    return Opinion(BLOCKAGE, "blockage", True, message, delay=CONFIRMATION_DAYS)


def unlogged_cleaning(stories: Stories, after: int, today: int) -> int | None:
    """Return the day of a cleaning later than `after`, once a second day has confirmed it."""
    cleaned = stories.telling_of(CLEANING, since=after + 1)
    if not cleaned[0] or stories.probability[cleaned].sum() < SURE:
        return None
    (change,) = (change for change in stories.changes[0] if change.subject == CLEANING)
    return change.day if change.day < today else None


def is_cleaning(fouling_before: float, fouling_now: float, was_blocked: bool) -> bool:
    """Tell whether so much was won back that someone must have worked on the pack."""
    return was_blocked or fouling_before - fouling_now > _LEAST_CLEANING


def _lost_to_blockage(x: Array) -> Array:
    lost: Array = 1 - np.exp(-x[..., Unknown.LOST_AREA]) * (1 - x[..., Unknown.BYPASSED])
    return lost


def _leads(exchanger: Exchanger, field: str, signals: tuple[str, ...]) -> bool:
    return signals_behind(exchanger, field)[:1] == signals[:1]


def _misreading_message(field: str, names: list[str], error: float, chance: float) -> str:
    size = (
        f"{abs(error):.1f} K" if field in THERMOMETERS else f"{100 * abs(math.expm1(error)):.0f} %"
    )
    reads = f"{names[0] if names else field} reads about {size} {'high' if error > 0 else 'low'}"
    if field in THERMOMETERS:
        reason = "by the heat balance and the other thermometers"
    elif field in METERS:
        reason = "by the heat balance with the other side's meter"
    else:
        reason = "or a valve or strainer between its taps has changed, since heat transfer has not"
    doubt = f" It may instead be {' or '.join(names[1:])}." if chance < SURE and names[1:] else ""
    return f"{reads}, {reason}.{doubt} The estimate allows for it. Check the sensor."
