"""Rival stories of what has happened, each with its own estimate of the unknowns.

One story says that the pack is scaling, another that a meter began to drift last week, a third
that channels closed yesterday. Each is a Kalman filter. Every day the leading ones branch, once
for each cause; all are judged by how well they foresaw the readings; and the likeliest are kept.
The cause is named when nearly all the probability agrees on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.arrays import Array, Mask
from models.diagnosis.causes import NO_FAULTS, NOTHING, Cause
from models.diagnosis.evidence import Evidence, Likelihood
from models.diagnosis.points import METERS
from models.diagnosis.unknowns import (
    COUNT,
    Unknown,
    drift_of,
    error_of,
    for_meters,
    for_thermometers,
    vector,
)

KEPT = 10  # stories; more than ever hold a noticeable share of the probability
SUDDEN_TRIAL, GRADUAL_TRIAL = 7, 30  # days in which a change must take the lead
_BRANCHING = 0.1  # the probability from which a story branches

# How the unknowns wander in a day with no cause to name. Sensors age by about 0.1 K and 1 % a year.
_WANDER = vector(
    {
        **for_thermometers(0.005),
        **for_meters(0.0005),
        Unknown.FOULING: 0.002,
        Unknown.GROWTH: 1e-4,
        Unknown.CLEAN_HOT_DP: 0.002,
        Unknown.CLEAN_COLD_DP: 0.002,
    }
)
_RATE_WANDER = 0.06  # of a growth or a drift, per day: it halves or doubles within a season
_FAULTY_METER_WANDER = 0.03  # of its error, per day
_LONGEST_TREND = 14  # days for which a rate is carried into a gap in the record
_UNSEEN_GROWTH = 0.004  # per day of a gap, up to the next
_MOST_UNSEEN = 0.6

# Errors that last for a day, so that no number of its points averages them out: the load pattern,
# the room's temperature, the model's own faults. A restless plant raises them.
DAILY_ERROR = vector(
    {
        **for_thermometers(0.02),
        **for_meters(0.003),
        Unknown.CLEAN_UA: 0.007,
        Unknown.LOAD_EXPONENT: 0.005,
        Unknown.RATIO_EXPONENT: 0.005,
        Unknown.BYPASSED: 0.001,
        Unknown.CLEAN_HOT_DP: 0.01,
        Unknown.CLEAN_COLD_DP: 0.01,
        Unknown.DP_EXPONENT: 0.01,
    }
)
_ODD_DAY_CHANCE, _ODD_DAY_FACTOR = 0.02, 6.0  # now and then, a day's errors are far larger
_LEARNING_RATE = 0.05  # of the restlessness, per day

# The misfit is close to linear over these distances. A story that moves further is fitted anew.
_REACH = vector(
    {
        **for_thermometers(0.7),
        **for_meters(0.1),
        Unknown.FOULING: 0.12,
        Unknown.CLEAN_UA: 0.08,
        Unknown.LOST_AREA: 0.08,
        Unknown.BYPASSED: 0.05,
        Unknown.CONDUCTIVITY: 1.0,
    },
    rest=np.inf,
)
_LONGEST_STRIDE = 8.0  # reaches, in one round of that
_ROUNDS, _REFITTED = 6, 4  # at most, and how many of the leading stories in each


class Change(NamedTuple):
    """That something has changed in a story: how often, and when last."""

    subject: str
    gradual: bool
    times: int
    day: int  # an ordinal


@dataclass(frozen=True)
class Stories:
    """The stories, likeliest first."""

    probability: Array
    mean: Array  # of the unknowns, by story
    covariance: Array
    changes: tuple[tuple[Change, ...], ...]
    restlessness: Array  # by unknown: the variance of its daily error, over that of DAILY_ERROR

    def telling_of(self, subject: str, since: int = 0) -> Mask:
        """Return the stories in which something changed, on or after a day."""
        return np.array(
            [any(c.subject == subject and c.day >= since for c in told) for told in self.changes]
        )

    def believed(self, which: Mask) -> Array:
        """Return the mean of the unknowns over some of the stories."""
        mean: Array = self.probability[which] @ self.mean[which] / self.probability[which].sum()
        return mean

    def consensus(self) -> tuple[Array, Array]:
        """Return the mean and covariance of the unknowns, the stories' disagreement included."""
        mean = self.probability @ self.mean
        apart = self.mean - mean
        covariances = self.covariance + apart[:, :, None] * apart[:, None, :]
        return mean, (self.probability[:, None, None] * covariances).sum(axis=0)

    def after(self, certain: Cause, forgetting: Sequence[str] = ()) -> "Stories":
        """Return the stories after something that is known to have happened."""
        return replace(
            self,
            mean=self.mean * certain.keep + certain.shift,
            covariance=self.covariance * np.outer(certain.keep, certain.keep) + certain.covariance,
            changes=tuple(
                tuple(c for c in told if c.subject not in forgetting) for told in self.changes
            ),
        )


def never_cleaner_than_clean(stories: Stories) -> Stories:
    """Return the stories with negative fouling put down to whatever else best explains it."""
    with_fouling = stories.covariance[:, Unknown.FOULING]
    excess = np.minimum(stories.mean[:, Unknown.FOULING], 0) / with_fouling[:, Unknown.FOULING]
    return replace(stories, mean=stories.mean - excess[:, None] * with_fouling)


def first_story(mean: Array, spread: Array) -> Stories:
    """Return the one story that there is before any reading."""
    # Until a plant has shown how steady it is, its days count as twice as rough as a calm one's.
    return Stories(np.ones(1), mean[None], np.diag(spread**2)[None], ((),), np.full(COUNT, 4.0))


def aged(stories: Stories, days: int) -> Stories:
    """Return the stories as they would stand some days later, with no readings in between."""
    motion = np.eye(COUNT)
    wander = np.tile(_WANDER**2, (len(stories.mean), 1))
    trends = [(Unknown.FOULING, Unknown.GROWTH), *((error_of(m), drift_of(m)) for m in METERS)]
    for level, rate in trends:
        motion[level, rate] = min(days, _LONGEST_TREND)
        wander[:, rate] += (_RATE_WANDER * stories.mean[:, rate]) ** 2
    for meter in METERS:
        error = stories.mean[:, error_of(meter)] * stories.telling_of(meter)
        wander[:, error_of(meter)] += (_FAULTY_METER_WANDER * error) ** 2
    wander *= min(days, 365)
    wander[:, Unknown.FOULING] += min(_UNSEEN_GROWTH * max(days - 1, 0), _MOST_UNSEEN) ** 2
    covariance = motion @ stories.covariance @ motion.T + wander[:, None] * np.eye(COUNT)
    return replace(stories, mean=stories.mean @ motion.T, covariance=covariance)


def judged(
    stories: Stories,
    evidence: Evidence,
    causes: Callable[[int], Sequence[Cause]],
    day: int,
    elapsed: int,
) -> Stories:
    """Return the stories after a day's evidence.

    `causes` gives the branches of each story, which have had `elapsed` days in which to begin.
    """
    count = len(stories.mean)
    leading = [0, *np.flatnonzero(stories.probability[1:] >= _BRANCHING)[:1] + 1]
    branches = [(parent, NOTHING) for parent in (*range(count), 0)]  # the last has an odd day
    branches += [(parent, cause) for parent in leading for cause in causes(parent)]
    parents = [parent for parent, _ in branches]
    keep, shift, added, chance, one_way = (
        np.array([getattr(cause, name) for _, cause in branches])
        for name in ("keep", "shift", "covariance", "chance", "one_way")
    )
    daily = np.tile(DAILY_ERROR**2 * stories.restlessness, (len(branches), 1))
    chance[count:] *= elapsed
    chance[count], daily[count] = _ODD_DAY_CHANCE, daily[count] * _ODD_DAY_FACTOR**2
    prior = _Prior(
        np.log(stories.probability[parents] * chance),
        stories.mean[parents] * keep + shift,
        stories.covariance[parents] * keep[:, :, None] * keep[:, None, :] + added,
        daily,
    )
    fit = _fit(prior, evidence)
    backwards = one_way & (((fit.mean - stories.mean[parents]) * shift).sum(axis=1) <= 0)
    score = np.where(backwards | ~np.isfinite(fit.score), -np.inf, fit.score)

    recent = [_without_absorbed(told, day) for told in stories.changes]
    changes = [_with(recent[parent], cause, day) for parent, cause in branches]
    score[_overdue(score, changes, day)] = -np.inf
    chosen, probability = _likeliest(score, changes)
    covariance = prior.covariance[chosen]
    covariance = covariance - covariance @ fit.sharpness[chosen] @ covariance
    # A change in the middle of a day shows only in part, and may go on into the next.
    covariance += added[chosen] / 25
    surprise = fit.pull[0] ** 2 / np.maximum(np.diag(fit.sharpness[0]), 1e-9)
    lesson = 1 + _LEARNING_RATE * (np.minimum(surprise, 9) - 1) * (np.diag(fit.sharpness[0]) > 1e-6)
    return Stories(
        probability,
        fit.mean[chosen],
        (covariance + covariance.transpose(0, 2, 1)) / 2,
        tuple(changes[index] for index in chosen),
        np.clip(stories.restlessness * lesson, 1, 100),
    )


class _Prior(NamedTuple):
    score: Array  # the logarithm of the probability
    mean: Array
    covariance: Array
    daily: Array  # the variances of the day's own errors


class _Fit(NamedTuple):
    score: Array
    mean: Array
    today: Array  # the mean with the day's own errors
    pull: Array  # the slope of the score over the prior mean
    sharpness: Array  # and its curvature


def _fit(prior: _Prior, evidence: Evidence) -> _Fit:
    """Update every story, and refit the leading ones that end far from their linearisation."""
    fit = _update(prior, evidence.first)
    anchors = np.tile(evidence.first.anchor, (len(prior.score), 1))
    for _ in range(_ROUNDS):
        stride = fit.today - anchors
        reaches = np.abs(stride / _REACH).max(axis=1)
        best = np.argsort(-fit.score)[:_REFITTED]
        unsettled = reaches[best[0]] > 1
        far = best[(reaches[best] > 1) & (unsettled | (fit.score[best] > fit.score[best[0]] - 5))]
        if not len(far):
            break
        anchors[far] += stride[far] / np.maximum(reaches[far] / _LONGEST_STRIDE, 1)[:, None]
        refit = _update(_Prior._make(part[far] for part in prior), evidence.around(anchors[far]))
        for whole, part in zip(fit, refit, strict=True):
            whole[far] = part
    return fit


def _update(prior: _Prior, likelihood: Likelihood) -> _Fit:
    """The Kalman update in information form, which needs no inverse of the covariance."""
    information = likelihood.information
    covariance = prior.covariance + prior.daily[:, None] * np.eye(COUNT)
    offset = prior.mean - likelihood.anchor
    pull = likelihood.pull - _times(information, offset)
    chi2 = likelihood.chi2 - ((likelihood.pull + pull) * offset).sum(axis=1)

    widening = np.eye(COUNT) + information @ covariance
    inverse = np.linalg.inv(widening).astype(float, copy=False)
    tempered = _times(inverse, pull)
    move = _times(covariance, tempered)
    cost = chi2 - (pull * move).sum(axis=1) + np.linalg.slogdet(widening)[1]
    return _Fit(
        score=prior.score - cost / 2,
        mean=prior.mean + _times(prior.covariance, tempered),
        today=prior.mean + move,
        pull=tempered,
        sharpness=inverse @ information,
    )


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _without_absorbed(told: tuple[Change, ...], day: int) -> tuple[Change, ...]:
    """Forget old changes that are no faults: the unknowns hold all that they did."""
    return tuple(c for c in told if c.subject not in NO_FAULTS or day - c.day <= GRADUAL_TRIAL)


def _with(told: tuple[Change, ...], cause: Cause, day: int) -> tuple[Change, ...]:
    if cause is NOTHING:
        return told
    kind = (cause.subject, cause.gradual)
    times = sum(change.times for change in told if change[:2] == kind)
    return tuple(sorted([*(c for c in told if c[:2] != kind), Change(*kind, times + 1, day)]))


def _overdue(score: Array, changes: Sequence[tuple[Change, ...]], day: int) -> list[int]:
    """Return the stories with more faults than the best, which have had their time to prove them.

    A real fault shows at once. A story that gains only slowly is fitting the model's own errors.
    """
    faults = [[c for c in told if c.subject not in NO_FAULTS] for told in changes]
    counts = [sum(change.times for change in told) for told in faults]
    best = counts[int(np.argmax(score))]
    return [
        index
        for index, told in enumerate(faults)
        if counts[index] > best
        and all(day - c.day > (GRADUAL_TRIAL if c.gradual else SUDDEN_TRIAL) for c in told)
    ]


def _likeliest(score: Array, changes: Sequence[tuple[Change, ...]]) -> tuple[list[int], Array]:
    """Pool the stories that differ only in their dates, and return the likeliest of each pool."""
    weight = np.exp(score - score.max())
    pools: dict[tuple[tuple[str, bool, int], ...], list[int]] = {}
    for index in np.argsort(-score, kind="stable").tolist():
        if weight[index] > 1e-12:
            plot = tuple(change[:3] for change in changes[index])
            pools.setdefault(plot, []).append(index)
    totals = {pool[0]: sum(weight[index] for index in pool) for pool in pools.values()}
    chosen = sorted(totals, key=lambda index: -totals[index])[:KEPT]
    probability = np.array([totals[index] for index in chosen])
    return chosen, probability / probability.sum()
