"""Stored states open in later releases, and outlast a corrected description."""

from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from models.diagnosis.state import State, UnreadableStateError, from_bytes, to_bytes
from tests.models.diagnosis import rig
from tests.models.diagnosis.rig import DAY, START, between, clock, heater, mm, operation


def scaling_with_a_bad_thermometer():
    time = clock(16)
    values = operation(time, 0.012 * time)
    values["hot_out"][time > 6] += 2
    return rig.readings_of(time, values)


def test_a_state_of_version_1_carries_on():
    # Stored at noon of day 12 of this history. It must never be made anew.
    state = from_bytes(Path(__file__).with_name("state-v1.bin").read_bytes())
    rest = between(scaling_with_a_bad_thermometer(), START + 12.5 * DAY, START + 16 * DAY)
    estimates, events, _ = rig.run(heater(cleaned=True), rest, state)
    assert estimates[0].points_used == 144
    assert mm(estimates[-1]) == approx(0.012 * 15.5, abs=0.02)
    assert {"fouling", "sensor"} <= {finding.kind for finding in estimates[-1].findings}
    assert rig.kinds(events) == []


@pytest.mark.parametrize("before", [None, replace(rig.SHEET, k_clean=5500.0)])
def test_the_baseline_outlasts_a_corrected_description(before):
    readings = rig.readings_of(time := clock(12), operation(time, 0.012 * time))
    early, late = between(readings, START, START + 8 * DAY), between(readings, START + 8 * DAY, 2e9)
    state = rig.run(heater(cleaned=True, datasheet=before, deposit_conductivity=None), early)[2]
    estimates, events, _ = rig.run(heater(cleaned=True), late, state)
    assert mm(estimates[-1]) == approx(0.012 * 11.5, abs=0.02)
    assert rig.kinds(events, among=("sensor", "blockage", "cleaning")) == []


@pytest.mark.parametrize(
    ("data", "remedy"),
    [(b"\x63" + to_bytes(State())[1:], "Upgrade"), (to_bytes(State())[:-9], "Recompute")],
)
def test_bytes_that_cannot_be_read_are_refused_with_a_remedy(data, remedy):
    with pytest.raises(UnreadableStateError, match=remedy):
        from_bytes(data)
