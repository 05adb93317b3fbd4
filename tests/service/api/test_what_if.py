from contextlib import closing

import numpy as np
import pytest

from connectors.readings import Quality, Reading
from service.ingest.signals import SignalTable
from service.jobs.diagnosis import diagnose_pending
from service.jobs.workers import open_workers
from tests.service.api.site import problem
from tests.service.api.test_sources import PLANT
from tests.service.planted import days_ago, exchanger_table, history

POINT = {"hot_in_c": 70, "cold_in_c": 8, "hot_flow_kg_s": 2, "cold_flow_kg_s": 1.7}


def test_a_rating_gives_the_planted_outlets_now_and_when_clean(open_site):
    start = days_ago(20)
    times, values = history(
        start, np.concatenate([np.zeros(8), np.linspace(0, 0.15, 8), [0.15] * 4])
    )
    site = open_site(
        'timezone = "UTC"' + exchanger_table("a", keys=f"cleanings = [{start.date()}]")
    )
    readings = [
        Reading(f"a/{signal}", time, value, Quality.GOOD)
        for signal, series in values.items()
        for time, value in zip(times, series, strict=True)
    ]
    SignalTable(site.plant).store(site.connection, readings)
    with closing(open_workers()) as workers:
        diagnose_pending(site.database, site.plant, workers)

    for row, scale_mm in [(-1, None), (10, 0)]:
        point = {key: values[key.removesuffix("_c").removesuffix("_kg_s")][row] for key in POINT}
        response = site.post("exchangers/a/what-if", scale_mm=scale_mm, **point)
        answer = response.raise_for_status().json()
        assert answer["hot_out_c"] == pytest.approx(values["hot_out"][row], abs=0.3)
        assert answer["cold_out_c"] == pytest.approx(values["cold_out"][row], abs=0.3)
        duty_kw = 4.18 * point["cold_flow_kg_s"] * (values["cold_out"][row] - point["cold_in_c"])
        assert answer["duty_kw"] == pytest.approx(duty_kw, rel=0.01)
        assert answer["quality"] == "good"
    site.connection.execute("UPDATE internal.checkpoint SET state = substr(state, 1, 9)")
    assert "damaged" in problem(site.post("exchangers/a/what-if", **POINT), 409)


def test_without_readings_it_needs_a_thickness_and_says_that_nothing_calibrated_it(site):
    path = "exchangers/silent/what-if"
    assert "Give `scale_mm`" in problem(site.post(path, **POINT), 409)
    assert site.post(path, scale_mm=0.1, **POINT).json()["quality"] == "none"
    assert "closes a channel" in problem(site.post(path, scale_mm=1, **POINT), 422)
    assert "must be above" in problem(site.post(path, **POINT | {"hot_in_c": 8}), 422)


def test_without_a_description_there_is_no_rating(open_site):
    response = open_site(PLANT).post("exchangers/a/what-if", scale_mm=0, **POINT)
    assert "[exchanger.datasheet]" in problem(response, 409)
