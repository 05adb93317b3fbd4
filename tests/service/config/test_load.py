import subprocess
import sys
from datetime import date

import pytest

from models.diagnosis.exchanger import Instrument, Maintenance
from service.config.load import load_plant
from tests.service.config.plants import HEAD, HOT_IN, SHEET, exchanger, load, load_one

LIVE = """
hot_in = { source = "plc", node = "nsu=urn:vendor:plc;s=DHW.T1", unit = "degC" }
hot_flow = { source = "broker", topic = "itp12/meter", field = "flow", column = "G1", unit = "t/h" }
cold_out = { column = "t_sup_sec", unit = "degC" }
cold_in = { unit = "degC" }
"""


def test_the_least_that_a_plant_needs(tmp_path):
    plant = load(tmp_path, 'timezone = "UTC"' + exchanger())
    assert (plant.diagnose_every_s, plant.keep_readings_days) == (3600, None)
    [one] = plant.exchangers.values()
    assert (one.name, one.model.pack, one.model.datasheet) == ("a", None, None)


def test_a_signal_is_live_in_a_file_both_or_neither(tmp_path):
    signals = load_one(tmp_path, signals=LIVE).signals
    assert {
        signal.key: (signal.address and signal.address.source, signal.column)
        for signal in signals.values()
    } == {
        "a/hot_in": ("plc", None),
        "a/hot_flow": ("broker", "G1"),
        "a/cold_out": (None, "t_sup_sec"),
        "a/cold_in": (None, None),
    }


def test_scale_and_offset_apply_before_the_unit(tmp_path):
    signals = 'hot_in = { unit = "°F", scale = 0.1, offset = -40 }'
    signal = load_one(tmp_path, signals=signals).signals["hot_in"]
    assert 2520 * signal.factor + signal.offset == pytest.approx(100)  # 212 °F


def test_the_diagnosis_learns_how_each_signal_is_measured(tmp_path):
    signals = f"""{HOT_IN}
    hot_flow = {{ unit = "kg/s", hold_s = 60 }}
    cold_flow = {{ unit = "l/s", metered_at = "outlet" }}"""
    assert load_one(tmp_path, "hold_s = 900", signals).model.instruments == {
        "hot_in": Instrument(hold=900),
        "hot_flow": Instrument(by_mass=True, hold=60),
        "cold_flow": Instrument(metered_at="outlet", hold=900),
    }


def test_all_work_on_an_exchanger_is_listed_once_and_in_order(tmp_path):
    keys = """
    cleanings = [2025-10-06, "2024-05-01", 2025-10-06T14:00:00]
    washes = [2025-02-01]
    replatings = [2023-08-15]
    replaced_sensors = [{ signal = "hot_in", date = 2025-03-09 }]"""
    assert load_one(tmp_path, keys).model.maintenance == (
        Maintenance(date(2023, 8, 15), "replated"),
        Maintenance(date(2024, 5, 1), "cleaning"),
        Maintenance(date(2025, 2, 1), "wash"),
        Maintenance(date(2025, 3, 9), "sensor_replaced", "hot_in"),
        Maintenance(date(2025, 10, 6), "cleaning"),
    )


def test_the_layout_reaches_the_diagnosis_in_si_units(tmp_path):
    keys = f"""
    timezone = "asia/almaty"
    parallel = 2
    assumed_cold_flow_m3h = 36
    recirculation = {{ flow_m3h = 1.8, temperature_c = 48 }}
    deposit = {{ side = "hot", conductivity_w_mk = 1.6 }}
    alarms.scale_mm = 0.1
    [exchanger.datasheet]{SHEET}"""
    model = load_one(tmp_path, keys).model
    assert (model.timezone.key, model.parallel) == ("Asia/Almaty", 2)
    assert (model.assumed_cold_flow, model.recirculation.flow) == pytest.approx((0.01, 0.0005))
    assert (model.deposit_side, model.deposit_conductivity) == ("hot", 1.6)
    assert (model.limits.scale, model.datasheet.duty) == pytest.approx((1e-4, 684e3))


def test_an_exchanger_adds_to_the_plants_prices_and_limits(tmp_path):
    text = f"""currency = "EUR"{HEAD}
    [prices]
    heat_per_gcal = 41.868
    return_temperature_per_mwh_k = 0.36
    electricity_per_kwh = 0.18
    cleaning = 500
    [alarms]
    scale_mm = 0.1
    {exchanger(id="usual")}
    {exchanger("prices.cleaning = 900", id="large")}
    {exchanger("prices = false", id="unpriced")}
    {exchanger("alarms.efficiency_drop_pct = 30", id="strict")}"""
    usual, large, unpriced, strict = (e.model for e in load(tmp_path, text).exchangers.values())
    assert (usual.prices.cleaning, large.prices.cleaning, unpriced.prices) == (500, 900, None)
    per_gigajoule = [1e9 * getattr(large.prices, k) for k in ("heat", "return_temperature")]
    assert per_gigajoule == pytest.approx([10, 0.1])
    assert large.prices.electricity * 3.6e6 == pytest.approx(0.18)
    assert (strict.limits.scale, strict.limits.efficiency_drop) == pytest.approx((1e-4, 0.3))


@pytest.mark.parametrize("id", ["ЦТП-12_ГВС", "换热站3", "itp.12", "स्टेशन-१", "7"])
def test_ids_may_use_any_alphabet(tmp_path, id):
    assert list(load(tmp_path, HEAD + exchanger(id=id)).exchangers) == [id]


def test_both_ways_to_type_an_accent_give_one_id(tmp_path):
    plant = load(tmp_path, HEAD + exchanger(id="Nis\N{COMBINING CARON}"))
    assert list(plant.exchangers) == ["Niš"]


def test_a_name_is_free_text(tmp_path):
    name = """=1+1 <b>"Ленина, 5"</b> {x}; DROP TABLE"""
    assert load_one(tmp_path, f"name = '{name}'").name == name


def test_the_shared_plant_files_are_valid_as_they_stand(outside_data):
    files = [*outside_data.glob("cases/*/plant.toml"), *outside_data.glob("real/*/plant.toml")]
    assert files
    for file in files:
        [one] = load_plant(file).exchangers.values()
        assert one.signals["hot_in"].column
        assert (one.model.datasheet is not None) == ("cases" in file.parts)


def test_loading_needs_none_of_the_heavy_libraries():
    script = "import sys, service.config.load; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"asyncua", "paho", "psycopg", "apprise", "fastapi", "pandas", "scipy"}
    assert not heavy.intersection(loaded)
