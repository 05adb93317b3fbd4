"""Sets up paho's client for a broker."""

import ssl
from pathlib import Path

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion

from connectors.mqtt.settings import Broker

CONNECT_TIMEOUT = 10.0  # [s]


def new_client(broker: Broker, *, persistent: bool = False) -> Client:
    """Return a client that is not yet connected. Under MQTT 5, connecting sets the persistence."""
    is_five = broker.version == "5"
    client = Client(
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
