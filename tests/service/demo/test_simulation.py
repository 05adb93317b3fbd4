import numpy as np
import pytest

from service.demo.simulation import DAY_S


@pytest.fixture
def fleet(demo_fleet):
    return {simulated.exchanger.id: simulated for simulated in demo_fleet[1]}


def day(simulated, number):
    return simulated.began + number * DAY_S + np.arange(0, DAY_S, 900)


def test_a_live_value_is_the_one_that_the_history_has_for_its_time(fleet):
    for simulated in fleet.values():
        times = day(simulated, 120)
        history, live = simulated.readings(times), simulated.readings(times[[40]])
        assert {name: values[40] for name, values in history.items()} == pytest.approx(
            {name: value for name, [value] in live.items()}, rel=1e-3
        )


@pytest.mark.parametrize(
    ("name", "number", "ratio"),
    [("mill-dhw", 119, 1), ("school-heating", 70, 1), ("school-heating", 119, 0.8)],
)
def test_heat_balances_unless_a_meter_is_failing(fleet, name, number, ratio):
    shown = fleet[name].readings(day(fleet[name], number))
    given = shown["hot_flow"] * (shown["hot_in"] - shown["hot_out"])
    taken = shown["cold_flow"] * (shown["cold_out"] - shown["cold_in"])
    assert given.sum() / taken.sum() == pytest.approx(ratio, abs=0.025)


def test_a_demo_that_runs_for_years_still_shows_a_working_plant(fleet):
    for simulated in fleet.values():
        shown = simulated.readings(day(simulated, 3 * 365))
        assert np.all(
            (shown["cold_in"] < shown["cold_out"]) & (shown["cold_out"] < shown["hot_in"])
        )
