"""Sets up paho's client for a broker."""

import ssl
from pathlib import Path
from typing import TypeVar

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from connectors.mqtt.settings import Broker

CONNECT_TIMEOUT = 10.0  # [s]


C = TypeVar("C", bound=Client)


def new_client(broker: Broker) -> Client:
    """Return a client with a clean session, not yet connected."""
    return configure(Client, broker, persistent=False)


def configure(kind: type[C], broker: Broker, *, persistent: bool) -> C:
    """Return a client of some kind. Under MQTT 5, it is connecting that sets the persistence."""
    is_five = broker.version == "5"
    client = kind(
        CallbackAPIVersion.VERSION2,
        broker.client_id,
        clean_session=None if is_five else not persistent,
        protocol=MQTTv5 if is_five else MQTTv311,
    )
    client.connect_timeout = CONNECT_TIMEOUT
    if broker.tls:
        client.tls_set_context(broker.tls)
    if broker.user:
        client.username_pw_set(broker.user, broker.password)
    return client


def tls_context(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """Return a context that checks the broker's certificate and name, or raise a `ValueError`."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise ValueError(
            f"{ca} cannot be used: {error.strerror}. Give the CA's certificate as a PEM file"
        ) from None
    if certificate:
        try:
            # With no password given at all, OpenSSL would prompt for one.
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise ValueError(
                f"{certificate} and its private key cannot be used: {error.strerror}. "
                "Give a matching pair as PEM files, the key without a passphrase"
            ) from None
    return context
