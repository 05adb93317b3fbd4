"""`platewatch browse` and `platewatch check`, run as a user runs them."""

import json
import time
import tomllib

import pytest
from asyncua import ua

from tests.connectors.collecting import PAST, Collector, broker_at, server_at, toml
from tests.fixtures.opcua import node
from tests.fixtures.processes import free_port, run_platewatch

NAMES = {"hot_in": "T1", "hot_out": "T2", "cold_in": "T3", "cold_out": "T4", "hot_flow": "Flow"}


def write_plant(folder, sources, signals):
    lines = ['timezone = "UTC"', *(f"source.{name} = {toml(s)}" for name, s in sources.items())]
    lines += ["[[exchanger]]", 'id = "dhw"', 'service = "dhw"']
    lines += [f"signals.{name} = {toml(signal)}" for name, signal in signals.items()]
    (folder / "plant.toml").write_text("\n".join(lines))
    return folder / "plant.toml"


def check(config, *more):
    return run_platewatch("check", "--config", config, *more, cwd=config.parent)


def test_from_browsing_to_a_checked_substation(node_opcua, mosquitto, tmp_path):
    for name, value in {"T1": 70, "T2": 40, "T3": 10, "T4": 55, "Flow": 6}.items():
        node_opcua.write(name, value)
    listing = run_platewatch("browse", node_opcua.url, cwd=tmp_path).stdout
    assert f'node = "{node("T1")}", unit = "degC" }}  # 70 °C' in listing
    offered = tomllib.loads(listing)
    assert offered["Plant/Flow"]["unit"] == "m3/h"
    assert len(offered) == 6

    signals = {signal: offered[f"Plant/{name}"] for signal, name in NAMES.items()}
    signals["cold_power"] = {"source": "broker", "topic": "meter", "unit": "W"}
    mosquitto.publish("meter", "207000", retain=True)
    sources = server_at(node_opcua.port) | broker_at(mosquitto.port)
    sound = check(write_plant(tmp_path, sources, signals))
    assert sound.returncode == 0, sound.stdout
    assert "The hot side gives 207.5 kW, and the cold side takes 207 kW." in sound.stdout
    assert "retained by the broker" in sound.stdout
    assert not (tmp_path / "platewatch-data").exists()

    signals["hot_in"], signals["hot_out"] = signals["hot_out"], signals["hot_in"]
    swapped = check(write_plant(tmp_path, sources, signals))
    assert swapped.returncode == 1
    assert "hot_in and hot_out are swapped" in swapped.stdout


def test_check_says_why_each_signal_fails(node_opcua, mosquitto, tmp_path):
    node_opcua.write("T1", 70, PAST)
    node_opcua.write("T2", 850)
    mosquitto.publish("garbled", "\x1b[2J", retain=True)
    sources = server_at(node_opcua.port) | broker_at(mosquitto.port)
    sources["away"] = broker_at(free_port())["broker"]
    signals = {
        "hot_in": {"source": "plc", "node": node("T1"), "unit": "degC"},
        "hot_out": {"source": "plc", "node": node("T2"), "unit": "degC"},
        "cold_in": {"source": "plc", "node": node("T9"), "unit": "degC"},
        "cold_out": {"source": "broker", "topic": "garbled", "unit": "degC"},
        "hot_flow": {"source": "away", "topic": "flow", "unit": "m3/h"},
        "hot_dp": {"column": "dp", "unit": "kPa"},
    }
    result = check(write_plant(tmp_path, sources, signals), "--json")
    report = json.loads(result.stdout)
    found = {signal["signal"]: signal for signal in report["exchangers"][0]["signals"]}
    for name, (status, words) in {
        "hot_in": ("doubtful", "clock"),
        "hot_out": ("bad", "wiring"),
        "cold_in": ("missing", "no such variable"),
        "cold_out": ("missing", "is not a number"),
        "hot_flow": ("missing", 'source "away" is down'),
        "hot_dp": ("not live", ""),
    }.items():
        assert (found[name]["status"], words in found[name]["note"]) == (status, True), name
    assert found["hot_in"]["age_s"] == pytest.approx(time.time() - PAST, abs=120)
    assert (result.returncode, report["problems"]) == (1, 5)


def test_check_leaves_the_session_of_the_service_alone(mosquitto, tmp_path):
    source = broker_at(mosquitto.port, client_id="the-service", share="all")
    config = write_plant(
        tmp_path, source, {"hot_in": {"source": "broker", "topic": "t", "unit": "degC"}}
    )
    service = Collector(config, tmp_path / "platewatch-data", holding=True)
    since = service.until("up").since
    mosquitto.publish("t", "70")
    service.reading("dhw", 70)
    assert "nothing came for t" in check(config, "--wait", "1").stdout
    assert service.state().since == since
    service.stop()
    check(config, "--wait", "1")
    restarted = Collector(config, tmp_path / "platewatch-data")
    restarted.reading("dhw", 70)
    restarted.stop()


def test_browse_keeps_a_servers_text_as_text(start_opcua, tmp_path):
    odd = 'a"b\\\n\x1b[2J;ü'

    async def add_a_loop(server):
        plant = await server.nodes.objects.get_child("2:Plant")
        inner = await plant.add_folder(2, "Inner")
        await inner.add_reference(plant, ua.ObjectIds.HasNotifier)
        await plant.add_variable(ua.NodeId(7, 2), "2:Numbered", 3)

    server = start_opcua({odd: 1.5, "Mode": "auto"}, prepare=add_a_loop)
    listing = run_platewatch("browse", server.url, "--source", "itp", cwd=tmp_path).stdout
    assert tomllib.loads(listing) == {
        f"Plant/{odd}": {"source": "itp", "node": node(odd), "unit": "?"},
        "Plant/Numbered": {"source": "itp", "node": "nsu=urn:test:plc;i=7", "unit": "?"},
    }
    assert "# 'auto' is not a number" in listing
    assert "\x1b" not in listing


def test_browse_with_security_asks_for_trust_first(node_opcua, tmp_path):
    words = ["browse", node_opcua.url, "--security", "sign_and_encrypt", "--user", "reader"]
    words += ["--password-env", "PW", "--under", "nsu=urn:test:plc;i=1000"]
    refused = run_platewatch(*words, cwd=tmp_path, PW="s3cret-pw")
    assert (refused.returncode, "not trusted" in refused.stderr) == (1, True)
    folder = tmp_path / "platewatch-data/opcua-client"
    (folder / "rejected").rename(folder / "trusted")
    assert "T1" in tomllib.loads(run_platewatch(*words, cwd=tmp_path, PW="s3cret-pw").stdout)


def test_browse_explains_a_server_that_is_not_there(tmp_path):
    result = run_platewatch("browse", f"opc.tcp://127.0.0.1:{free_port()}", cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.endswith(
        "connection refused. Check the server, the url and the network.\n"
    )
