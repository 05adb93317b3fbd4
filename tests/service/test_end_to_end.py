"""The real command between a real broker, a real OPC UA server and the API."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest

from tests.fixtures.database import execute
from tests.fixtures.opcua import node
from tests.fixtures.processes import run_platewatch, wait_for
from tests.service.planted import days_ago, exchanger_table, history

ON_OPCUA = ("hot_in", "cold_out", "cold_flow")


def plant_head(opcua, mosquitto, timezone="UTC"):
    return f"""
timezone = "{timezone}"
diagnose_every_s = 1
source.plc = {{ kind = "opcua", url = "{opcua.url}" }}
source.broker = {{ kind = "mqtt", url = "{mosquitto.url}" }}
"""


def on_opcua(signal):
    return f'source = "plc", node = "{node(signal)}"'


def on_mqtt(signal):
    return f'source = "broker", topic = "meter", field = "{signal}", time_field = "time"'


def wait_for_sources(service):
    def all_up():
        return {source["status"] for source in service.get("/api/v1/sources")["items"]} == {"up"}

    wait_for(all_up, "the sources")


def replay(opcua, mosquitto, times, values, opcua_signals):
    """One protocol runs far ahead of the other, so that most of its data comes late."""
    opcua.replay(
        (signal, float(values[signal][row]), float(time))
        for row, time in enumerate(times)
        for signal in opcua_signals
    )
    others = [signal for signal in values if signal not in opcua_signals]
    mosquitto.publish_all(
        ("meter", json.dumps({"time": time} | {name: values[name][row] for name in others}))
        for row, time in enumerate(times)
    )


def settled(service, times, values):
    """Wait until all is stored and diagnosed, and return the exchanger as the API has it."""
    url = run_platewatch("db", "url", "--data-dir", service.data_dir).stdout.strip()
    count = "SELECT count(*) FROM readings WHERE time BETWEEN to_timestamp(%s) AND to_timestamp(%s)"
    expected = [(len(times) * len(values),)]
    wait_for(lambda: execute(url, count, (times[0], times[-1])) == expected, "every reading", 180)
    service.wait_for_a_whole_run()
    [exchanger] = service.get("/api/v1/exchangers")["items"]
    return exchanger


def fouling_alarms(service):
    return [alarm for alarm in service.get("/api/v1/alarms")["items"] if alarm["kind"] == "fouling"]


def test_scale_is_found_from_signals_on_both_protocols(
    tmp_path, start_service, start_opcua, mosquitto
):
    start, planted = days_ago(40), np.concatenate([np.zeros(10), np.linspace(0, 0.18, 30)])
    times, values = history(start, planted)
    opcua = start_opcua(dict.fromkeys(ON_OPCUA, 0.0))
    table = exchanger_table(
        "heater",
        lambda signal: on_opcua(signal) if signal in ON_OPCUA else on_mqtt(signal),
        keys=f"cleanings = [{start.date()}]",
    )
    config = tmp_path / "plant.toml"
    config.write_text(plant_head(opcua, mosquitto) + table)
    service = start_service(config)
    wait_for_sources(service)

    replay(opcua, mosquitto, times, values, ON_OPCUA)

    exchanger = settled(service, times, values)
    assert exchanger["scale_mm"] == pytest.approx(0.18, abs=0.015)
    assert exchanger["scale_mm_low"] < 0.18 < exchanger["scale_mm_high"]
    [alarm] = fouling_alarms(service)
    assert (alarm["exchanger"], alarm["severity"]) == ("heater", "critical")

    second = run_platewatch("serve", "--config", config, "--data-dir", service.data_dir)
    assert second.returncode == 1
    assert str(service.data_dir) in second.stderr

    assert service.stop() == 0
    assert "Traceback" not in service.log()
    assert left_running(service) == ""

    service.start()
    assert service.get("/api/v1/exchangers")["items"][0]["scale_mm"] == exchanger["scale_mm"]
    assert [again["id"] for again in fouling_alarms(service)] == [alarm["id"]]


def left_running(service):
    """The embedded server's own record of itself, which it removes when it stops in good order."""
    return "".join(path.read_text() for path in service.data_dir.rglob("postmaster.pid"))


def test_a_measured_plant_replayed_with_its_own_times(
    tmp_path, outside_data, start_service, start_opcua, mosquitto
):
    # Plataforma Solar de Almería, 2023. Its UA fell from 20 to 13.5 kW/K by 6 November.
    columns = {
        "hot_in": "Thx_p_in",
        "hot_out": "Thx_p_out",
        "cold_in": "Thx_s_in",
        "cold_out": "Thx_s_out",
        "hot_flow": "qhx_p",
    }
    with (outside_data / "real/almeria/readings.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if all(row[name] for name in columns.values())]
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    values = {signal: [float(row[name]) for row in rows] for signal, name in columns.items()}
    temperatures = list(columns)[:4]
    opcua = start_opcua(dict.fromkeys(temperatures, 0.0))
    config = tmp_path / "plant.toml"
    config.write_text(
        plant_head(opcua, mosquitto, "Europe/Madrid")
        + '[[exchanger]]\nid = "solar"\nsubstation = "almeria"\nservice = "other"\n'
        + "cleanings = [2023-05-05]\nalarms.efficiency_drop_pct = 20\n"
        + f'signals.hot_flow = {{ {on_mqtt("hot_flow")}, unit = "m3/h" }}\n'
        + "".join(
            f'signals.{name} = {{ {on_opcua(name)}, unit = "degC" }}\n' for name in temperatures
        )
    )
    service = start_service(config)
    wait_for_sources(service)

    replay(opcua, mosquitto, times, values, temperatures)

    exchanger = settled(service, times, values)
    assert exchanger["date"] == "2023-11-06"
    assert 22 <= exchanger["efficiency_drop_pct"] <= 42
    assert exchanger["scale_mm"] is None
    assert exchanger["quality"] == "stale"
    assert fouling_alarms(service)
