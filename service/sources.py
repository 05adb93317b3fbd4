"""Makes the connectors that a plant file calls for."""

import hashlib
import secrets
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from connectors.durable import write_durably
from connectors.mqtt.client import tls_context
from connectors.mqtt.connector import MqttConnector
from connectors.mqtt.settings import Broker
from connectors.opcua.settings import Endpoint
from connectors.readings import Connector, Sink
from service.config.plant import Plant
from service.config.problems import did_you_mean
from service.config.sources import BrokerAccess, MqttSource, OpcuaSource
from service.errors import UserError

OPCUA_FOLDER = "opcua-client"  # in the data folder


def open_connectors(
    plant: Plant,
    sink: Sink,
    data_dir: Path,
    names: Collection[str] | None = None,
    *,
    visitor: bool = False,
) -> list[Connector]:
    """Return connectors, not yet started, for the named sources, or for all that have signals.

    A `visitor` only looks: it leaves alone the sessions and the files of a running service.
    """
    connectors: list[Connector] = []
    servers = {}
    for name, addresses in _addresses(plant, names).items():
        source = plant.sources[name]
        try:
            if isinstance(source, OpcuaSource):
                servers[_endpoint(name, source, data_dir, visitor)] = addresses
            else:
                broker = replace(_broker(name, source, data_dir, visitor), timezone=plant.timezone)
                connectors.append(MqttConnector(broker, addresses, sink))
        except UserError as error:
            raise UserError(f'Source "{name}": {error}') from None
    if servers:
        from connectors.opcua.connector import OpcuaConnector  # takes a second to import

        connectors.append(OpcuaConnector(servers, sink))
    return connectors


def reach_broker(name: str, access: BrokerAccess, client_id: str) -> Broker:
    """Return the settings for a broker, with its secret and its certificates read."""
    url = urlsplit(access.url)
    tls = None
    if access.is_secure:
        try:
            tls = tls_context(access.ca, access.certificate, access.private_key)
        except ValueError as error:
            raise UserError(f"{error}.") from None
    return Broker(
        name=name,
        host=url.hostname or "",
        port=url.port or (8883 if tls else 1883),
        client_id=client_id,
        version=access.version,
        tls=tls,
        user=access.user,
        password=access.password.reveal() if access.password else None,
        keepalive=access.keepalive_s,
    )


def _addresses(plant: Plant, names: Collection[str] | None) -> dict[str, dict[str, Any]]:
    """Return the address of each signal, by source and key."""
    for name in names or ():
        if name not in plant.sources:
            remedy = did_you_mean(name, plant.sources) if plant.sources else "It has none."
            raise UserError(f'The plant file has no source "{name}". {remedy}')
    found: dict[str, dict[str, Any]] = {}
    for exchanger in plant.exchangers.values():
        for signal in exchanger.signals.values():
            if signal.address and (names is None or signal.address.source in names):
                found.setdefault(signal.address.source, {})[signal.key] = signal.address
    return found


def _endpoint(name: str, source: OpcuaSource, data_dir: Path, visitor: bool) -> Endpoint:
    return Endpoint(
        name=name,
        url=source.url,
        folder=data_dir.absolute() / OPCUA_FOLDER,
        security=source.security,
        server_certificate=source.server_certificate,
        user=source.user,
        password=source.password.reveal() if source.password else None,
        poll_every=source.poll_every_s,
        sample_every=source.sample_every_s,
        refresh_every=source.refresh_every_s,
        timeout=source.timeout_s,
        history=source.history and not visitor,
    )


def _broker(name: str, source: MqttSource, data_dir: Path, visitor: bool) -> Broker:
    # 23 letters and digits are all that a broker must accept.
    if visitor:
        broker = reach_broker(name, source, f"platewatchcheck{secrets.token_hex(4)}")
        return replace(broker, filters=source.subscribe, visitor=True)
    if source.client_id and not source.share:
        client_id = source.client_id
    else:
        own = hashlib.sha256(_installation(data_dir) + name.encode()).hexdigest()[:13]
        client_id = (source.client_id or "platewatch") + own
    return replace(
        reach_broker(name, source, client_id),
        filters=source.subscribe,
        share=source.share,
        rebirth=source.sparkplug_rebirth,
    )


def _installation(data_dir: Path) -> bytes:
    """Return what tells this data folder from every other, and stays the same over restarts."""
    file = data_dir / "installation-id"
    try:
        if not file.exists():
            write_durably(file, secrets.token_hex(16).encode())
        return file.read_bytes().strip()
    except OSError as error:
        raise UserError(f"{file}: {error.strerror}. Make the data folder writable.") from None
