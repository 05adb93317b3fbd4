"""The `[source.*]` tables, and the live address of a signal."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from connectors.mqtt.paths import parse_path
from connectors.mqtt.settings import TopicAddress, covers, filter_for, sparkplug_topic
from connectors.opcua.settings import NodeAddress, Security, parse_node
from service.config.problems import did_you_mean
from service.config.table import RelativePath, Secret, Table

Address = NodeAddress | TopicAddress
ADDRESS_KEYS = ("source", "node", "topic", "field", "time_field", "metric")

MAX_TOPIC_BYTES = 1024
# A broker drops the connection over one of these, and every other signal with it.
_FORBIDDEN_IN_MQTT = re.compile("[\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]")
_FILTER = re.compile(r"((\+|[^+#/]*)/)*(#|\+|[^+#/]*)")

Seconds = Annotated[float, Field(ge=0.1, le=86_400)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def check_url(url: str, *schemes: str) -> str:
    """Return `url`, or raise a `ValueError` that does not repeat it: it may hold a password."""
    if "@" in url:
        raise ValueError("a user or a password does not belong in the URL. Give them separately")
    try:
        parts = urlsplit(url)
        if parts.scheme in schemes and parts.hostname and parts.port != 0 and " " not in url:
            parts.hostname.encode("idna")
            return url
    except ValueError:
        pass
    forms = " or ".join(f"{scheme}://host:port" for scheme in schemes)
    raise ValueError(f"the URL cannot be read. Write it as {forms}")


class _Login(Table):
    user: Name | None = None
    password: Secret | None = None

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password and not self.user:
            raise ValueError("a password is given without a user. Add the key user")
        return self


class OpcuaSource(_Login):
    """A controller or a gateway that is an OPC UA server."""

    kind: Literal["opcua"]
    url: str
    security: Security = "none"
    server_certificate: RelativePath | None = None
    poll_every_s: Seconds | None = None
    sample_every_s: float = Field(0, ge=0, le=3600)
    refresh_every_s: Seconds = 60
    timeout_s: float = Field(10, ge=1, le=300)
    history: bool = True

    @field_validator("url")
    @classmethod
    def _is_opc_tcp(cls, url: str) -> str:
        return check_url(url, "opc.tcp")

    @model_validator(mode="after")
    def _security_is_meant(self) -> Self:
        if self.password and "security" not in self.model_fields_set:
            raise ValueError(
                "without security, others on the network may read the password. "
                'Add security = "sign_and_encrypt", or accept that with security = "none"'
            )
        if self.server_certificate and self.security == "none":
            raise ValueError(
                "server_certificate is not checked without security. "
                'Add security = "sign_and_encrypt"'
            )
        return self


class BrokerAccess(_Login):
    """The keys that say how to reach an MQTT broker."""

    url: str
    version: Literal["3.1.1", "5"] = "3.1.1"
    ca: RelativePath | None = None
    certificate: RelativePath | None = None
    private_key: RelativePath | None = None
    client_id: Name | None = None
    keepalive_s: int = Field(30, ge=1, le=3600)

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, url: str) -> str:
        return check_url(url, "mqtt", "mqtts")

    @field_validator("version", mode="before")
    @classmethod
    def _five_needs_no_quotes(cls, version: object) -> object:
        return "5" if version in (5, "5.0") else version

    @model_validator(mode="after")
    def _tls_is_complete(self) -> Self:
        if (self.ca or self.certificate) and not self.is_secure:
            raise ValueError("certificates are used only with TLS. Start the url with mqtts://")
        if self.private_key and not self.certificate:
            raise ValueError(
                "private_key is given without its certificate. Add the key certificate"
            )
        return self

    @property
    def is_secure(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"


class MqttSource(BrokerAccess):
    """A broker that meters or gateways publish to."""

    kind: Literal["mqtt"]
    subscribe: tuple[str, ...] = ()
    share: Name | None = None
    sparkplug_rebirth: bool = False

    @field_validator("subscribe")
    @classmethod
    def _are_filters(cls, filters: tuple[str, ...]) -> tuple[str, ...]:
        for topic_filter in filters:
            _check_topic(topic_filter)
            if not _FILTER.fullmatch(topic_filter):
                raise ValueError(
                    f'"{topic_filter:.80}" is not a topic filter. '
                    'A + fills a whole level and a # the last one, as in "plant/+/meter/#"'
                )
        return filters

    @field_validator("share")
    @classmethod
    def _is_one_word(cls, share: str) -> str:
        if not re.fullmatch(r"[\w-]+", share):
            raise ValueError('must be one word, such as "platewatch"')
        return share


Source = Annotated[OpcuaSource | MqttSource, Field(discriminator="kind")]


def parse_address(keys: Mapping[str, str], sources: Mapping[str, Source]) -> Address:
    """Return the address that a signal's `ADDRESS_KEYS` give, or raise a `ValueError`."""
    name = keys.get("source")
    if name not in sources or name is None:
        cause = "its address names no source" if name is None else f'source "{name}" is not defined'
        remedy = did_you_mean(name or "", list(sources)) if sources else "Add a [source.…] table."
        raise ValueError(f"{cause}. {remedy}")
    source = sources[name]
    if isinstance(source, OpcuaSource):
        if keys.keys() != {"source", "node"}:
            raise ValueError(f'source "{name}" is an OPC UA server. Address it by node alone')
        parse_node(keys["node"])
        return NodeAddress(name, keys["node"])
    if "topic" not in keys or "node" in keys:
        raise ValueError(f'source "{name}" is an MQTT broker. Address it by topic, without a node')
    address = TopicAddress(**keys)
    _check_topic(address.topic)
    if "+" in address.topic or "#" in address.topic:
        raise ValueError("a signal comes from one topic. Write it in full, without + or #")
    if address.metric is not None or address.topic.startswith("spBv1.0/"):
        _check_sparkplug(address, source)
    else:
        _check_fields(address)
    needed = filter_for(address)
    if source.subscribe and not any(covers(given, needed) for given in source.subscribe):
        raise ValueError(f'source "{name}" does not subscribe to "{needed}". Add it to subscribe')
    return address


def _check_topic(topic: str) -> None:
    if not 0 < len(topic.encode()) <= MAX_TOPIC_BYTES or _FORBIDDEN_IN_MQTT.search(topic):
        raise ValueError(f"a topic has 1 to {MAX_TOPIC_BYTES} bytes of printable text. Correct it")
    if topic.startswith("$share/"):
        raise ValueError("leave $share out of the topic, and give the source the key share")


def _check_fields(address: TopicAddress) -> None:
    if address.time_field is not None and address.field is None:
        raise ValueError("time_field is given without a field. Name the field that holds the value")
    for path in (address.field, address.time_field):
        if path is not None:
            parse_path(path)


def _check_sparkplug(address: TopicAddress, source: MqttSource) -> None:
    has_fields = address.field is not None or address.time_field is not None
    if not address.metric or has_fields or not sparkplug_topic(address.topic):
        raise ValueError(
            "a Sparkplug address is a topic and a metric, without fields. "
            'Write it like topic = "spBv1.0/group/DDATA/node/device", metric = "T1"'
        )
    if source.share:
        raise ValueError(
            "a shared subscription would part Sparkplug's births from its data. "
            "Read Sparkplug through a source without the key share"
        )
