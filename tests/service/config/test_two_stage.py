import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

from models.diagnosis.exchanger import Maintenance
from models.physics.datasheet import equivalent_pack
from models.physics.deposit import Fouling
from models.physics.rating import OperatingPoint, rate
from tests.fixtures.processes import run_platewatch
from tests.service.config.plants import HEAD, SHEET, errors, exchanger, load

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


def test_the_scale_planted_in_each_stage_is_found(tmp_path):
    described = "cleanings = [2025-01-01]\ndeposit.conductivity_w_mk = 1.4\n"
    described += f"[exchanger.datasheet]{SHEET}"
    first = FIRST + 'heating_flow = { column = "G heating", unit = "kg/s" }'
    second = SECOND.replace("scale = 0.1", 'column = "T stage 2"')
    text = HEAD + exchanger(f'second_stage = "two"\n{described}', first, id="one")
    plant = load(tmp_path, text + exchanger(described, second, id="two"))
    pack = equivalent_pack(plant.exchangers["one"].model.datasheet)

    day = np.arange(0, 40, 1 / 48)
    tap, network = 2.2 + 0.9 * np.sin(2 * np.pi * day), 1.2 + 0.5 * np.sin(2 * np.pi * day)
    heating, heating_return = 2 + 0.2 * np.sin(day), 40 + 3 * np.sin(day / 2)
    supply = 75 + np.sin(day)
    between = 30
    for _ in range(12):
        two = rate(pack, OperatingPoint(supply, between, network, tap), Fouling(day * 2.5e-6, 1.4))
        mixed = (network * two.hot_out + heating * heating_return) / (network + heating)
        one = rate(pack, OperatingPoint(mixed, 8, network + heating, tap), Fouling(day * 1e-6, 1.4))
        between = one.cold_out
    columns = {
        "time": pd.Timestamp("2025-01-01") + pd.to_timedelta(np.round(day * 86_400), "s"),
        "T1": supply, "T stage 2": two.hot_out, "T heating": heating_return, "T2": one.hot_out,
        "T cold": 8, "T between": between, "T tap": two.cold_out,
        "G2": network * 3.6, "G heating": heating, "G cold": tap * 3.6,
    }  # fmt: skip
    pd.DataFrame(columns).to_csv(tmp_path / "export.csv", index=False)

    done = run_platewatch("analyze", "export.csv", "--config", "plant.toml", "--json", cwd=tmp_path)
    found = {e["id"]: e["days"][-1]["scale_mm"] for e in json.loads(done.stdout)["exchangers"]}
    assert found == pytest.approx({"one": 0.04, "two": 0.1}, abs=0.015)
