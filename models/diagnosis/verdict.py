"""Closing a day: every stage of the method in its order."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np

from models.diagnosis import faults, limits, wording
from models.diagnosis.alignment import align, last_readings
from models.diagnosis.appraisal import appraised, comparisons, present_state
from models.diagnosis.baseline import Baseline, maintained, moved_to
from models.diagnosis.causes import BLOCKAGE
from models.diagnosis.costs import costs
from models.diagnosis.evidence import Evidence
from models.diagnosis.exchanger import Exchanger
from models.diagnosis.findings import Opinion, heard, standing
from models.diagnosis.forecast import forecast
from models.diagnosis.layout import at_the_ports
from models.diagnosis.learning import FEWEST_POINTS, learnt, with_cleanest, witness
from models.diagnosis.results import Estimate, Event, SensorHealth
from models.diagnosis.screening import Screened, screen
from models.diagnosis.slots import OpenDay
from models.diagnosis.state import State
from models.diagnosis.unknowns import Unknown

_USUAL_DUTY_DAYS = 30
_WIDEST_DROP = 0.6  # an interval of the efficiency drop beyond this says nothing
_LOGGING_SLACK = 3  # days by which a logged cleaning may precede its effect


def close_day(exchanger: Exchanger, state: State) -> tuple[State, Estimate, list[Event]]:
    """Return the state after its open day, that day's estimate, and the events that it brought."""
    assert state.open_day is not None
    closing = _Closing(exchanger, state, state.open_day)
    # What was not measured is NaN, and passes through the arithmetic as such.
    with np.errstate(all="ignore"):
        closing.run()
    return closing.state, closing.estimate, closing.events


class _Closing:
    """The state, estimate and events of a day, as the stages fill them in."""

    def __init__(self, exchanger: Exchanger, state: State, day: OpenDay) -> None:
        self.exchanger, self.state, self.day = exchanger, state, day
        self.now = datetime.fromtimestamp(day.last_reading, UTC)
        self.dawn = datetime.fromtimestamp(day.start, UTC)
        self.estimate = Estimate(day.day, self.now, "undetermined", "")
        self.events: list[Event] = []
        self.left_out = Counter[str]()

    def run(self) -> None:
        self._apply_maintenance()
        screened, working = self._screen()
        self._hear(faults.error_codes(self.day))
        if missing := wording.missing_sensors(self.exchanger, working):
            self.estimate = replace(self.estimate, explanation=missing)
        elif not self._diagnose(screened):
            self._explain_silence()

        findings = tuple(w.finding for _, w in sorted(self.state.watches.items()) if w.finding)
        self.estimate = replace(
            self.estimate,
            findings=findings,
            sensors=self._health(working),
            left_out=dict(+self.left_out),
        )
        if self.estimate.status == "estimated" and self.state.baseline:
            sentence = wording.explanation(self.exchanger, self.estimate, self.state.baseline)
            self.estimate = replace(self.estimate, explanation=sentence)
        self.state = replace(
            self.state,
            open_day=None,
            closed=self.day.day,
            last_readings=last_readings(self.day, self.state.last_readings),
        )

    def _apply_maintenance(self) -> None:
        after = self.state.closed or date.min
        for work in sorted(self.exchanger.maintenance, key=lambda work: work.day):
            if not after < work.day <= self.day.day:
                continue
            state = self.state
            baseline = state.baseline and maintained(self.exchanger, state.baseline, work)
            if work.kind == "sensor_replaced":
                blamed = (
                    q
                    for q, w in state.watches.items()
                    if w.finding and work.signal in w.finding.signals
                )
                ended = {*blamed}
            else:
                ended = set() if work.kind == "wash" else {*limits.QUESTIONS, BLOCKAGE}
                state = replace(state, trend=limits.Trend(), last_cleaning=work.day.toordinal())
            watches = {q: watch for q, watch in state.watches.items() if q not in ended}
            self.state = replace(state, baseline=baseline, watches=watches)

    def _screen(self) -> tuple[Screened, set[str]]:
        """Return the day's steady points, and the signals that gave any value."""
        state, baseline = self.state, self.state.baseline
        aligned = align(self.day, state.last_readings, self.exchanger.instruments)
        usual = baseline.fixed_point(self.exchanger).duty if baseline else None
        screened = screen(at_the_ports(self.exchanger, aligned), aligned.bursts, usual)
        self.left_out += screened.left_out
        self.left_out["sentinel"] = sum(int(t.rejected.sum()) for t in self.day.tallies.values())
        self.left_out["counter_step_back"] = aligned.steps_back
        if screened.duty is not None:
            self.estimate = replace(self.estimate, duty=screened.duty)
            before = screened.duty if state.usual_duty is None else state.usual_duty
            self.state = replace(
                state, usual_duty=before + (screened.duty - before) / _USUAL_DUTY_DAYS
            )
        working = {name for name, values in aligned.values.items() if np.isfinite(values).any()}
        return screened, working | {name for name, t in self.day.tallies.items() if t.taken.any()}

    def _diagnose(self, screened: Screened) -> bool:
        """Learn from the day's points and judge the exchanger. Return whether that could be done."""
        exchanger, points, today = self.exchanger, screened.points, self.day.day
        if len(points.time) < FEWEST_POINTS:
            return False
        baseline, evidence = witness(exchanger, self.state.baseline, points, today)
        frozen = np.any([np.zeros_like(evidence.used), *evidence.frozen.values()], axis=0)
        self.left_out["frozen"] = int(frozen.sum())
        self.left_out["outlier"] = int(np.sum(~evidence.used & ~frozen))
        self._hear(faults.freezes(exchanger, points, evidence.frozen))
        self._hear(faults.dead_meters(exchanger, screened.dead_meters))
        if evidence.used.sum() < FEWEST_POINTS:
            return False

        # The readings of a day on which work was logged are partly from before it.
        if baseline.days_seen and any(work.day == today for work in exchanger.maintenance):
            baseline = moved_to(baseline, today)
            if any(w.day == today and w.kind == "wash" for w in exchanger.maintenance):
                self.state = replace(self.state, baseline=baseline)
                self.estimate = replace(
                    self.estimate, status="learning", explanation=wording.WASHED
                )
                return True
        else:
            baseline = learnt(baseline, evidence, today)
            baseline = self._name_causes(baseline, evidence)
        self.state = replace(self.state, baseline=baseline)
        self._appraise(baseline, evidence)
        return True

    def _name_causes(self, baseline: Baseline, evidence: Evidence) -> Baseline:
        stories, today = baseline.stories, self.day.day.toordinal()
        was_blocked = standing(self.state.watches, BLOCKAGE) is not None
        self._hear(
            faults.misreadings(self.exchanger, stories, evidence.checked, self.state.watches)
        )
        self._hear(faults.crossings(self.exchanger, evidence.points, stories, self.state.watches))

        cleaned = faults.unlogged_cleaning(
            stories, self.state.last_cleaning + _LOGGING_SLACK, today
        )
        if cleaned:
            trend = self.state.trend
            drops = trend.efficiency_drop[trend.days < cleaned][-3:]
            before = float(drops.max(initial=0))
            fouling = float(present_state(baseline)[0][Unknown.FOULING])
            self.state = replace(self.state, last_cleaning=cleaned)
            if faults.is_cleaning(before / (1 - before), fouling, was_blocked):
                when = date.fromordinal(cleaned)
                self.events.append(Event(self.now, "cleaning", wording.cleaned(when, self.day.day)))
                self.state = replace(self.state, trend=trend.since(cleaned + 1))
        # A blockage that a cleaning may just have removed stands until that is confirmed.
        if not (was_blocked and stories.telling_of("cleaning", since=today)[0]):
            self._hear([faults.blockage(stories, evidence.checked, self.state.watches)])
        return with_cleanest(baseline, just_cleaned=cleaned is not None)

    def _appraise(self, baseline: Baseline, evidence: Evidence) -> None:
        exchanger, twin = self.exchanger, evidence.twin
        self.estimate = replace(
            self.estimate, basis=baseline.basis, points_used=int(evidence.used.sum())
        )
        estimate = appraised(self.estimate, exchanger, twin, baseline)
        drop = estimate.efficiency_drop
        if drop is None or drop.high - drop.low > _WIDEST_DROP:
            self.estimate = replace(self.estimate, explanation=wording.TOO_UNCERTAIN)
            return
        x, covariance = present_state(baseline)
        hours = comparisons(evidence, x, has_area=estimate.k is not None)
        estimate = replace(estimate, status="estimated", hours=hours)
        trend = self.state.trend.extended(estimate)
        self.state = replace(self.state, trend=trend)

        growth = None
        if gauge := limits.nearest_limit(exchanger, estimate):
            spread = twin.conductivity_spread * math.sqrt(
                covariance[Unknown.CONDUCTIVITY, Unknown.CONDUCTIVITY]
            )
            if growth := limits.growth_of(gauge, trend, spread):
                estimate = replace(estimate, forecast=forecast(growth, gauge.limit))
            today = self.day.day.toordinal()
            sudden = baseline.days_seen > 1 and any(
                c.day == today for c in baseline.stories.changes[0]
            )
            in_doubt = faults.sensors_in_doubt(
                baseline.stories, evidence.checked, self.state.watches
            )
            self._hear(
                limits.against_limits(
                    exchanger,
                    estimate,
                    gauge,
                    trend,
                    self.state.watches,
                    in_doubt=in_doubt,
                    sudden=sudden,
                )
            )
        if exchanger.prices and self.state.usual_duty:
            estimate = replace(
                estimate, costs=costs(exchanger.prices, estimate, growth, self.state.usual_duty)
            )
        self.estimate = estimate

    def _explain_silence(self) -> None:
        reasons = +Counter({r: self.left_out[r] for r in wording.REASONS})
        if reasons.keys() == {"standstill"} or reasons["standstill"] > 0.8 * reasons.total():
            self.estimate = replace(self.estimate, status="idle", explanation=wording.IDLE)
        elif reasons.total() < FEWEST_POINTS:
            self.estimate = replace(self.estimate, status="learning", explanation=wording.TOO_FEW)
        else:
            self.estimate = replace(self.estimate, explanation=wording.unusable(reasons))

    def _hear(self, opinions: Iterable[Opinion]) -> None:
        watches, events = heard(self.state.watches, opinions, self.dawn, self.now)
        if watches != self.state.watches:
            self.state = replace(self.state, watches=watches)
        self.events += events

    def _health(self, working: Collection[str]) -> dict[str, SensorHealth]:
        health = {
            name: SensorHealth("ok") if name in working else SensorHealth("silent", "No readings.")
            for name in self.exchanger.instruments
        }
        for watch in self.state.watches.values():
            if finding := watch.finding:
                for name in finding.signals:
                    health[name] = SensorHealth("suspect", finding.message)
        return health
