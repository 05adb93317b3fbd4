"""Faults other than scale are named, estimated around, and end when they are mended."""

import numpy as np
import pytest
from pytest import approx

from tests.models.diagnosis.rig import USUAL, clock, diagnose, heater, kinds, mm, operation

TIME = clock(18, 1200)
MEANWHILE = (TIME >= 6.4) & (TIME < 13)
WITH_DP = (*USUAL, "cold_dp")


def assert_named_and_ended(exchanger, values, signal, message):
    estimates, events = diagnose(exchanger, TIME, values)
    (event,) = events
    assert (event.kind, event.signals[0]) == ("sensor", signal)
    assert message in estimates[12].findings[0].message
    assert mm(estimates[12]) == approx(0.04, abs=0.015)
    assert estimates[-1].findings == ()


@pytest.mark.parametrize("signal", USUAL[:4])
@pytest.mark.parametrize(("offset", "message"), [(2.5, "K high"), (-2.5, "K low")])
def test_a_thermometer_that_jumps(signal, offset, message):
    values = operation(TIME, 0.04)
    values[signal] = values[signal] + offset * MEANWHILE
    assert_named_and_ended(heater(), values, signal, message)


@pytest.mark.parametrize("signal", USUAL[4:])
@pytest.mark.parametrize(("factor", "message"), [(0.7, "% low"), (0.2, "% low"), (0, "reads zero")])
def test_a_meter_that_fails(signal, factor, message):
    values = operation(TIME, 0.04)
    values[signal][MEANWHILE] *= factor
    assert_named_and_ended(heater(), values, signal, message)


def test_a_thermometer_that_sends_error_codes():
    values = operation(TIME, 0.04)
    values["cold_in"][MEANWHILE] = -127
    assert_named_and_ended(heater(), values, "cold_in", "error codes")


def test_a_pressure_drop_that_rises_while_heat_transfer_stays_is_no_blockage():
    values = operation(TIME, 0.04)
    values["cold_dp"][MEANWHILE] *= 1.8
    assert_named_and_ended(heater(WITH_DP), values, "cold_dp", "% high")


def test_two_faults_give_two_findings():
    values = operation(TIME, 0.04)
    values["hot_out"][TIME > 5] += 2
    values["cold_flow"][TIME > 11] *= 0.7
    estimates, events = diagnose(heater(), TIME, values)
    assert [event.signals[0] for event in events] == ["hot_out", "cold_flow"]
    assert [finding.signals[0] for finding in estimates[-1].findings] == ["hot_out", "cold_flow"]


def test_an_outlet_below_the_other_inlet_is_a_thermometer_s_fault():
    values = operation(TIME, hot_flow=0.15 + 0.05 * np.sin(9 * TIME), cold_flow=2.0)
    values["hot_out"] -= 0.7
    _, events = diagnose(heater(USUAL[:5], datasheet=None), TIME, values)
    assert [(event.kind, {*event.signals}) for event in events] == [
        ("sensor", {"hot_out", "cold_in"})
    ]


@pytest.mark.parametrize("signals", [WITH_DP, USUAL, (*USUAL[:5], "cold_dp")])
def test_a_blockage_is_no_scale_and_its_removal_is_a_cleaning(signals):
    values = operation(TIME, blocked=0.25 * MEANWHILE)
    estimates, events = diagnose(heater(signals, cleaned=True), TIME, values)
    assert kinds(events) == ["blockage", "cleaning"]
    assert mm(estimates[12]) < 0.015
    assert estimates[-1].findings == ()
