"""The opt-in ways by which SCADA reads results without REST."""

from ipaddress import ip_address
from typing import Self

from pydantic import Field, model_validator

from service.config.table import RelativePath, Secret, Table


class OpcuaOutput(Table):
    """The `[output.opcua]` table: a read-only OPC UA server."""

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(4840, ge=1, le=65535)
    names: tuple[str, ...] = ()  # by which clients reach it, for the generated certificate
    certificate: RelativePath | None = None
    private_key: RelativePath | None = None
    username: str | None = Field(None, min_length=1)
    password: Secret | None = None
    allow_unencrypted: bool = False

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError("certificate and private_key go together. Give both, or neither")
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together. Give both, or neither")
        if self.username is None and not _is_loopback(self.host):
            raise ValueError(
                f'anyone who can reach "{self.host}" could read the results. '
                "Add a username and a password, or leave host out to listen on loopback"
            )
        return self


class Outputs(Table):
    """The `[output]` table."""

    opcua: OpcuaOutput | None = None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
