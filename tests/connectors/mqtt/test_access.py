"""Logins, TLS and refusals, against Mosquitto."""

import json
import logging
import subprocess
from pathlib import Path

import pytest
from cryptography import x509

from service.errors import UserError
from tests.connectors.authority import Issued
from tests.connectors.collecting import broker_at
from tests.fixtures.mosquitto import publish_all
from tests.fixtures.processes import free_port, require, wait_for

T1 = {"t1": {"topic": "plant/t1"}}
both_versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@both_versions
def test_a_login_is_shown_as_refused_and_its_password_nowhere(
    start_mosquitto, collect, tmp_path, monkeypatch, caplog, version
):
    caplog.set_level(logging.DEBUG)
    passwords = tmp_path / "passwords"
    tool = require("mosquitto_passwd", "apt-get install mosquitto")
    subprocess.run([tool, "-c", "-b", passwords, "reader", "right-secret"], check=True)
    broker = start_mosquitto(f"password_file {passwords}", anonymous=False)
    source = broker_at(broker.port, user="reader", password={"env": "PW"}, version=version)

    monkeypatch.setenv("PW", "wrong-secret")
    state = collect(source, T1, data_dir="wrong").until("refused")
    assert "refused the login: Not authorized" in state.detail
    assert state.detail in caplog.text
    monkeypatch.setenv("PW", "right-secret")
    collect(source, T1).until("up")
    assert "-secret" not in caplog.text + repr(state)


def test_a_missing_secret_names_its_source(collect):
    with pytest.raises(UserError, match=r'Source "broker".*NO_SUCH_PW is not set'):
        collect(broker_at(1, user="reader", password={"env": "NO_SUCH_PW"}), T1)


@pytest.fixture
def guarded(start_mosquitto, tmp_path):
    """A broker that refuses subscriptions to closed/#. An acl_file would grant them, in silence."""
    plugins = list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    if not plugins:
        pytest.skip("needs Mosquitto's dynamic security plugin: apt-get install mosquitto")
    rules = tmp_path / "rules.json"
    denial = {"acltype": "subscribePattern", "topic": "closed/#", "allow": False}
    allowed = dict.fromkeys(["publishClientSend", "publishClientReceive", "subscribe"], True)
    settings = (f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}")
    rules.write_text(
        json.dumps(
            {
                "defaultACLAccess": allowed,
                "roles": [{"rolename": "guest", "acls": [denial]}],
                "groups": [{"groupname": "guests", "roles": [{"rolename": "guest"}]}],
                "anonymousGroup": "guests",
            }
        )
    )
    return start_mosquitto(*settings)


@both_versions
def test_a_refused_subscription_is_shown_while_the_others_flow(guarded, collect, version):
    got = collect(broker_at(guarded.port, version=version), T1 | {"t2": {"topic": "closed/t2"}})
    state = got.until("up")
    assert 'refused the subscription to "closed/t2"' in state.detail
    assert list(state.failing) == ["t2/hot_in"]
    guarded.publish("plant/t1", "1")
    got.reading("t1", 1)


def test_a_source_with_no_subscription_granted_is_refused(guarded, collect):
    got = collect(broker_at(guarded.port), {"t2": {"topic": "closed/t2"}})
    assert "closed/t2" in got.until("refused").detail


def test_a_broker_that_grants_only_qos_0_is_pointed_out(start_mosquitto, collect):
    got = collect(broker_at(start_mosquitto("max_qos 0").port), T1)
    assert "only QoS 0" in got.until("up").detail


def test_a_broker_that_starts_late_is_found(start_mosquitto, collect):
    broker = start_mosquitto()
    broker.stop()
    got = collect(broker_at(broker.port), T1)
    assert "Connection refused" in got.until("down").detail
    broker.start()
    assert got.until("up").detail == ""


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    ca = Issued(folder, "ca")
    return {
        "ca": ca,
        "broker": Issued(folder, "broker", ca),
        "client": Issued(folder, "client", ca),
        "other ca": Issued(folder, "other"),
        "misnamed": Issued(folder, "misnamed", ca, names=[x509.DNSName("elsewhere.example")]),
    }


@pytest.fixture
def over_tls(start_mosquitto, certificates):
    """Starts a broker that wants a client certificate. Returns its plain port and a source."""

    def start(shows="broker", trusting="ca", client=True):
        port, own = free_port(), certificates[shows]
        broker = start_mosquitto(
            f"listener {port} 127.0.0.1",
            f"cafile {certificates['ca'].certificate}",
            f"certfile {own.certificate}",
            f"keyfile {own.private_key}",
            "require_certificate true",
        )
        keys = {"url": f"mqtts://127.0.0.1:{port}", "ca": certificates[trusting].certificate}
        if client:
            pair = certificates["client"]
            keys |= {"certificate": pair.certificate, "private_key": pair.private_key}
        return broker.port, broker_at(port, **keys)

    return start


def test_tls_with_a_client_certificate(over_tls, collect):
    port, source = over_tls()
    got = collect(source, T1)
    got.until("up")
    publish_all(port, [("plant/t1", n) for n in range(600)])
    got.reading("t1", 599)
    assert got.values("t1") == list(range(600))


@pytest.mark.parametrize("fault", [{"trusting": "other ca"}, {"shows": "misnamed"}])
def test_a_broker_that_cannot_prove_itself_is_refused(over_tls, collect, fault):
    assert "is not trusted" in collect(over_tls(**fault)[1], T1).until("refused").detail


def test_a_missing_client_certificate_is_suggested(over_tls, collect):
    got = collect(over_tls(client=False)[1], T1)
    assert "whether it wants a certificate" in wait_for(lambda: got.state().detail, "a failure")


def test_unusable_certificate_files_are_named(collect, certificates, tmp_path):
    url = "mqtts://127.0.0.1:1"
    with pytest.raises(UserError, match=r"absent.pem cannot be used"):
        collect(broker_at(1, url=url, ca=tmp_path / "absent.pem"), T1)
    odd = {
        "certificate": certificates["client"].certificate,
        "private_key": certificates["broker"].private_key,
    }
    with pytest.raises(UserError, match="Give a matching pair"):
        collect(broker_at(1, url=url, **odd), T1)
