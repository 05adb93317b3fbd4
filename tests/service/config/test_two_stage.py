from datetime import date

import pytest

from models.diagnosis.exchanger import Maintenance
from tests.service.config.plants import HEAD, errors, exchanger, load

FIRST = """
hot_out = { column = "T2", unit = "degC" }
cold_in = { column = "T cold", unit = "degC" }
cold_flow = { column = "G cold", unit = "m3/h" }
heating_return = { column = "T heating", unit = "degC" }
"""
SECOND = """
hot_in = { column = "T1", unit = "degC" }
hot_out = { source = "plc", node = "i=7", unit = "degC", scale = 0.1 }
hot_flow = { column = "G2", unit = "t/h" }
cold_in = { column = "T between", unit = "degC" }
cold_out = { column = "T tap", unit = "degC" }
"""
SCHEME = (
    HEAD
    + exchanger('second_stage = "two"', FIRST, id="one")
    + exchanger('replaced_sensors = [{ signal = "hot_flow", date = 2025-03-01 }]', SECOND, id="two")
)


def copies(stage):
    return {signal.key: signal.copy_of for signal in stage.signals.values() if signal.copy_of}


def test_each_stage_borrows_what_only_the_other_measures(tmp_path):
    first, second = load(tmp_path, SCHEME).exchangers.values()
    assert copies(first) == {
        "one/second_stage_out": "two/hot_out",
        "one/second_stage_flow": "two/hot_flow",
        "one/cold_out": "two/cold_in",
    }
    assert copies(second) == {"two/cold_flow": "one/cold_flow"}


def test_a_borrowed_signal_keeps_its_address_its_unit_and_its_history(tmp_path):
    first, second = load(tmp_path, SCHEME).exchangers.values()
    copy = first.signals["second_stage_out"]
    assert (copy.address, copy.factor) == (second.signals["hot_out"].address, 0.1)
    assert first.model.instruments["second_stage_flow"].by_mass
    assert first.model.maintenance == (
        Maintenance(date(2025, 3, 1), "sensor_replaced", "second_stage_flow"),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SCHEME.replace('stage = "two"', 'stage = "twoo"'), 'Did you mean "two"?'),
        (SCHEME.replace('stage = "two"', 'stage = "one"'), '"one" is a stage already'),
        (SCHEME + exchanger('second_stage = "two"', FIRST), '"two" is a stage already'),
        (SCHEME.replace("heating_return =", "# "), "Add the signal heating_return"),
        (SCHEME.replace("hot_flow = {", "cold_flow = {").replace('"hot_flow"', '"hot_in"'),
         'Add the signal hot_flow to "two"'),
        (SCHEME.replace('"t/h"', '"t"'), "is a mass, not a flow"),
    ],
)  # fmt: skip
def test_a_scheme_that_cannot_work_is_refused(tmp_path, text, message):
    [line] = errors(tmp_path, text)
    assert message in line
