"""A session with a server. It offers no way to write."""

import asyncio
import contextlib
import logging
import socket
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UaClientState
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from connectors.link import Refused
from connectors.opcua.certificates import Identity, own_identity, trusted_certificate
from connectors.opcua.settings import Endpoint, NodeName
from connectors.opcua.turns import Turns

log = logging.getLogger(__name__)
# asyncua's client logs whole requests, the login among them, and a traceback for each second
# of an outage. What matters of that reaches the source's state.
logging.getLogger("asyncua.client").setLevel(logging.CRITICAL + 1)

NODES_AT_ONCE = 1000  # in one request, unless the server allows fewer
# A controller has room for few sessions, and one that was cut off holds its place this long.
SESSION_TIMEOUT = 60.0  # [s]
RENEW_AT = 0.6  # of a secure channel's lifetime
FAREWELL = 1.0  # [s] spent on closing a session that may be dead

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_LIMITS = (
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
    ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
)

T = TypeVar("T")


class Session:
    """Lives as long as one connection.

    asyncua's own reconnection is not used: it keeps namespace indexes that a restart may have
    moved, and takes one answer slower than a second for a lost link.
    """

    def __init__(self, client: Client, turns: Turns) -> None:
        self.turns = turns
        self.services: Any = client.uaclient
        self.namespaces: list[str] = []
        self._client = client
        self._at_once = NODES_AT_ONCE
        self._opened = time.monotonic()

    def portions(self, items: Sequence[T], at_most: int = NODES_AT_ONCE) -> Iterator[Sequence[T]]:
        """Split `items` into as many as the server takes in one request."""
        size = min(at_most, self._at_once)
        return (items[start : start + size] for start in range(0, len(items), size))

    def node_id(self, name: NodeName) -> ua.NodeId | None:
        """Return a node's present id, or None if the server lacks its namespace."""
        namespace: Any = name.namespace
        if isinstance(namespace, str):
            if namespace not in self.namespaces:
                return None
            namespace = self.namespaces.index(namespace)
        identifier: Any = name.identifier
        if isinstance(identifier, int):
            return ua.NodeId(ua.Int32(identifier), namespace, ua.NodeIdType.Numeric)
        return ua.NodeId(identifier, namespace)

    async def read(
        self, nodes: Sequence[ua.NodeId | None], attribute: int = AttributeIds.Value
    ) -> list[ua.DataValue]:
        values: list[ua.DataValue] = []
        for portion in self.portions(nodes):
            request = ua.ReadParameters(
                TimestampsToReturn=ua.TimestampsToReturn.Both,
                NodesToRead=[ua.ReadValueId(node, ua.UInt32(attribute)) for node in portion],
            )
            values += await self.services.read(request)
        return values

    async def idle(self, seconds: float) -> None:
        """Wait, but not beyond the end of the connection."""
        async with self.services.subscribe_state() as state:
            with contextlib.suppress(TimeoutError):
                await state.wait_for_state(UaClientState.DISCONNECTED, seconds)

    async def keep_alive(self) -> None:
        """Prove that the server answers, and that its namespaces have not moved."""
        [answer] = await self.read([ua.NodeId(ua.Int32(ObjectIds.Server_NamespaceArray))])
        namespaces = list(content(answer) or ())
        if namespaces[: len(self.namespaces)] != self.namespaces:
            raise ConnectionError("the server's namespaces have changed")
        self.namespaces = namespaces
        if time.monotonic() - self._opened > RENEW_AT * self._client.secure_channel_timeout / 1000:
            await self._client.open_secure_channel(renew=True)
            self.services.revolve_security_token()
            self._opened = time.monotonic()

    async def learn_limits(self) -> None:
        """Ask how many nodes the server takes in one request."""
        for limit in _LIMITS:  # one by one, as even this request may be too large
            [answer] = await self.read([ua.NodeId(ua.Int32(limit))])
            self._at_once = min(self._at_once, content(answer) or NODES_AT_ONCE)


def content(data: ua.DataValue) -> Any:
    """Return the plain value, or None if there is none."""
    return data.Value.Value if data.Value else None


@contextlib.asynccontextmanager
async def open_session(endpoint: Endpoint, turns: Turns | None = None) -> AsyncIterator[Session]:
    """Connect with exactly the endpoint's security. There is no falling back to less."""
    client = Client(endpoint.url, timeout=endpoint.timeout)
    client.name = client.description = "Platewatch"
    client.application_uri = client.product_uri = "urn:platewatch"
    client.session_timeout = int(1000 * max(SESSION_TIMEOUT, 3 * endpoint.timeout))
    try:
        await _secure(client, endpoint)
        await client.connect_socket()
        await client.send_hello()
        await client.open_secure_channel()
        await client.create_session()
        await client.activate_session(endpoint.user, endpoint.password)
        session = Session(client, turns or Turns())
        await session.learn_limits()
        await session.keep_alive()
        yield session
    finally:
        protocol = client.uaclient.protocol
        try:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(FAREWELL):
                    await client.disconnect()
        finally:
            if protocol and protocol.transport:
                protocol.transport.abort()


async def _secure(client: Client, endpoint: Endpoint) -> None:
    mode = _MODES[endpoint.security]
    offers = await client.connect_and_get_server_endpoints()
    usable = {
        name: offer
        for offer in offers
        for name, offered in _MODES.items()
        if offer.SecurityMode == offered
        and (name == "none" or offer.SecurityPolicyUri == SecurityPolicyBasic256Sha256.URI)
    }
    if endpoint.security not in usable:
        choices = " or ".join(f'"{name}"' for name in usable)
        raise Refused(
            f'the server does not offer security "{endpoint.security}". '
            + (f"Set security to {choices}" if usable else "Turn on Basic256Sha256 there")
        )
    if endpoint.security == "none":
        return
    identity = client_identity(endpoint.folder)
    offered = usable[endpoint.security].ServerCertificate or b""
    theirs = trusted_certificate(offered, endpoint.folder, endpoint.server_certificate)
    client.application_uri = identity.uri
    policy: Any = SecurityPolicyBasic256Sha256(  # type: ignore[no-untyped-call]
        theirs, identity.certificate, identity.key, mode
    )
    client.security_policy = policy
    client.uaclient.set_security(policy)


@cache
def client_identity(folder: Path) -> Identity:
    """Return the certificate that servers are shown. All connections share it."""
    try:
        return own_identity(folder, [socket.gethostname()])
    except ValueError as error:
        raise Refused(str(error)) from None


def explain(error: Exception, endpoint: Endpoint) -> tuple[Literal["down", "refused"], str]:
    """Return the state in which `error` leaves a source, with the cause and the remedy."""
    if isinstance(error, Refused):
        return "refused", str(error)
    remedy = "Check the server, the url and the network"
    if isinstance(error, UaStatusCodeError):
        cause = ua.StatusCode(error.code).name
        if cause.startswith(("BadUser", "BadIdentity")):
            return "refused", f"the server refused the login: {cause}. Check user and password"
        if cause.startswith(("BadCertificate", "BadSecurity")):
            return "refused", (
                f"the server refused our certificate: {cause}. "
                f"Add {endpoint.folder / 'certificate.der'} to its trust list, and check its clock"
            )
        if cause in ("BadServiceUnsupported", "BadNotImplemented", "BadTooManySubscriptions"):
            remedy = "If it has no subscription to give, set poll_every_s"
    elif isinstance(error, TimeoutError):
        cause = f"no answer within {endpoint.timeout:g} s"
    elif isinstance(error, OSError | UaError):
        cause = "connection refused" if isinstance(error, ConnectionRefusedError) else str(error)
    else:
        log.error('The connection of source "%s" broke', endpoint.name, exc_info=error)
        cause, remedy = f"the connection broke on a {type(error).__name__}", "See the log"
    return "down", f"{endpoint.url}: {cause}. {remedy}"
