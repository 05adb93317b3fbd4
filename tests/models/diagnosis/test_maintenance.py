"""Each kind of work has its own effect on the baseline."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models.diagnosis.exchanger import Limits, Maintenance
from tests.models.diagnosis import rig
from tests.models.diagnosis.rig import PACK, clock, day, diagnose, heater, kinds, mm, operation

TIME = clock(14, 1200)
AFTER = TIME >= 6.5  # the crew came at noon


def logged(kind, signal=None, **changes):
    return heater(maintenance=(Maintenance(day(6), kind, signal),), **changes)


def test_a_logged_cleaning_ends_the_finding_at_once_and_is_no_event():
    estimates, events = diagnose(logged("cleaning"), TIME, operation(TIME, 0.25 * ~AFTER))
    assert kinds(events) == ["fouling"]
    assert [mm(e) for e in estimates[6:]] == approx([0] * 8, abs=0.01)
    assert (estimates[5].basis, estimates[6].basis) == ("datasheet", "cleaning")
    assert estimates[6].findings == ()


def test_a_cleaning_corrects_a_datasheet_that_promised_too_much():
    values = operation(TIME, 0.1 * ~AFTER, pack=replace(PACK, k=3400.0))
    estimates, _ = diagnose(logged("cleaning"), TIME, values)
    assert mm(estimates[5]) > 0.15
    assert mm(estimates[-1]) == approx(0, abs=0.01)
    assert estimates[-1].k_clean == approx(3400, rel=0.05)


def test_a_cleaning_that_did_nothing_brings_the_finding_back():
    work = (Maintenance(day(0)), Maintenance(day(9)))
    values = operation(TIME, np.minimum(0.04 * TIME, 0.25))
    estimates, events = diagnose(heater(maintenance=work), TIME, values)
    assert kinds(events) == ["fouling", "fouling"]
    assert mm(estimates[-1]) == approx(0.25, abs=0.03)


@pytest.mark.parametrize("left_mm", [0.0, 0.12, 0.25])
def test_a_wash_leaves_the_baseline_and_what_is_left_is_measured(left_mm):
    values = operation(TIME, np.where(AFTER, left_mm, 0.25))
    estimates, events = diagnose(logged("wash"), TIME, values)
    assert (mm(estimates[-1]), estimates[-1].basis) == (approx(left_mm, abs=0.02), "datasheet")
    assert kinds(events) == ["fouling"]


def test_a_replaced_sensor_is_trusted_again_and_the_scale_stays():
    values = operation(TIME, 0.05)
    values["hot_out"][(TIME > 2) & ~AFTER] += 3
    estimates, events = diagnose(logged("sensor_replaced", "hot_out"), TIME, values)
    assert kinds(events) == ["sensor"]
    assert [bool(estimate.findings) for estimate in estimates[5:]] == [True] + [False] * 8
    assert mm(estimates[-1]) == approx(0.05, abs=0.012)


def test_a_replated_pack_is_learnt_anew():
    old, new = operation(TIME, 0.2), operation(TIME, pack=replace(PACK, area=6.0))
    values = {name: np.where(AFTER, new[name], old[name]) for name in old}
    estimates, events = diagnose(logged("replated", datasheet=None), TIME, values)
    assert estimates[-1].efficiency_drop.value == approx(0, abs=0.02)
    assert (estimates[-1].basis, events) == ("cleaning", [])


def test_an_unlogged_cleaning_is_noticed_once():
    estimates, events = diagnose(heater(), TIME, operation(TIME, 0.25 * ~AFTER))
    assert kinds(events) == ["fouling", "cleaning"]
    assert events[-1].time.date() <= day(9)
    assert (mm(estimates[-1]), estimates[-1].findings) == (approx(0, abs=0.012), ())


def test_a_relative_baseline_moves_to_the_cleanest_state_seen():
    time = clock(24, 1200)
    scale_mm = np.where(time < 6, 0.25, np.clip(0.02 * (time - 10), 0, None))
    estimates, events = diagnose(
        heater(datasheet=None, limits=Limits()), time, operation(time, scale_mm)
    )
    assert kinds(events) == ["cleaning", "fouling"]
    assert estimates[9].efficiency_drop.value == approx(0, abs=0.02)


def test_a_cleaning_long_before_the_record_is_no_baseline():
    exchanger = heater(maintenance=(Maintenance(rig.day(-200)),))
    estimates, _ = diagnose(exchanger, TIME[:72], operation(TIME[:72], 0.2))
    assert (mm(estimates[-1]), estimates[-1].basis) == (approx(0.2, abs=0.02), "datasheet")
