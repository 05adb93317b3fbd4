"""A read-only OPC UA server for the results."""

import asyncio
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AttributeService, NodeManagementService, ViewService
from asyncua.server.internal_server import InternalServer
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.status_codes import StatusCodes

from connectors.opcua.certificates import Identity, own_identity
from service.config.outputs import OpcuaOutput
from service.errors import UserError
from service.outputs.board import Board
from service.outputs.nodes import NAMESPACE_URI, ResultSpace

log = logging.getLogger(__name__)

FOLDER = "opcua-server"  # in the data folder
PASS_ON_EVERY_S = 0.5
MAX_CLIENTS = 100
ENCRYPTED = (
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
)


class _Doorkeeper(UserManager):
    """Admits readers, and never an administrator."""

    def __init__(self, output: OpcuaOutput) -> None:
        self._allow_unencrypted = output.allow_unencrypted
        self._login = output.password and f"{output.user}\0{output.password.reveal()}".encode()

    def get_user(
        self,
        iserver: InternalServer,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        # asyncua opens a plain channel for anyone, as discovery needs, and would let a session
        # use it. Only a secure channel has a client certificate.
        if not certificate and not self._allow_unencrypted:
            return None
        given = f"{username}\0{password}".encode()
        if self._login and not secrets.compare_digest(given, self._login):
            return None
        return User(role=UserRole.User)


class _ResultServer(InternalServer):
    """asyncua's server around our address space, less what a client could change in it."""

    def __init__(self, space: ResultSpace, doorkeeper: _Doorkeeper) -> None:
        super().__init__(doorkeeper)
        self.aspace = self.isession.aspace = self.subscription_service.aspace = space
        self.attribute_service = AttributeService(space)
        self.view_service = ViewService(space)
        self.node_mgt_service = NodeManagementService(space)
        self.max_connections = MAX_CLIENTS

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        """Have a client that reconnects sign in anew: asyncua's session tokens are a counter."""

    def register_server(self, server: Any, conf: Any = None) -> None:
        """Refuse to be a discovery server, which asyncua is for anyone who asks."""
        raise ServiceError(StatusCodes.BadServiceUnsupported)


@contextmanager
def serving(output: OpcuaOutput, board: Board, data_dir: Path) -> Iterator[None]:
    """Listen on a thread of its own, or raise a `UserError`."""
    try:
        _check_address(output)
        hosts = dict.fromkeys([*output.names, socket.gethostname(), "localhost", "127.0.0.1"])
        identity = own_identity(data_dir / FOLDER, list(hosts))
        doorkeeper = _Doorkeeper(output)
    except (ValueError, UserError) as error:
        raise UserError(f"[output.opcua]: {str(error).rstrip('.')}.") from None
    started: Future[None] = Future()
    stop = threading.Event()

    async def serve() -> None:
        space = ResultSpace(board)
        try:
            server = await _start(output, identity, _ResultServer(space, doorkeeper))
        except Exception as error:
            started.set_exception(error)
            return
        space.attach()
        started.set_result(None)
        while not stop.is_set():
            await space.pass_on_changes()
            await asyncio.sleep(PASS_ON_EVERY_S)
        await server.stop()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="opcua output")
    thread.start()
    try:
        started.result()
        log.info("The OPC UA server listens on %s", _url(output))
        yield
    finally:
        stop.set()
        thread.join()


async def _start(output: OpcuaOutput, identity: Identity, inner: _ResultServer) -> Server:
    server = Server(inner)
    await server.init()
    server.set_server_name("Platewatch")
    server.application_type, server.product_uri = ua.ApplicationType.Server, "urn:platewatch"
    await server.set_application_uri(identity.uri)
    await server.set_build_info(
        server.product_uri, "Platewatch", "Platewatch", version("platewatch"), "", datetime.now(UTC)
    )
    await server.register_namespace(NAMESPACE_URI)
    inner.certificate, inner.private_key = identity.certificate, identity.key
    plain = [ua.SecurityPolicyType.NoSecurity] if output.allow_unencrypted else []
    server.set_security_policy([*ENCRYPTED, *plain])
    server.set_identity_tokens(
        [ua.UserNameIdentityToken if output.user else ua.AnonymousIdentityToken]
    )
    server.set_endpoint(_url(output))
    await server.start()
    return server


def _check_address(output: OpcuaOutput) -> None:
    """Try the address first: asyncua would take seconds to, and then log a traceback."""
    family = socket.AF_INET6 if ":" in output.host else socket.AF_INET
    try:
        socket.create_server((output.host, output.port), family=family).close()
    except OSError as error:
        raise UserError(
            f"cannot listen on {_url(output)}: {str(error.strerror).partition(' (')[0]}. "
            "Stop what uses that port, or choose another host or port."
        ) from None


def _url(output: OpcuaOutput) -> str:
    host = f"[{output.host}]" if ":" in output.host else output.host
    return f"opc.tcp://{host}:{output.port}"
