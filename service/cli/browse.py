"""`platewatch browse`: what an OPC UA server offers."""

from typing import Annotated

import typer

from connectors.opcua.settings import Endpoint, Security, parse_node
from service.cli.options import DEFAULT_DATA_DIR, DataDir
from service.config.sources import check_url
from service.config.table import Secret
from service.errors import UserError
from service.sources import OPCUA_FOLDER

app = typer.Typer()


@app.command("browse")
def browse_command(
    url: Annotated[str, typer.Argument(help="Such as opc.tcp://plc.example:4840.")],
    source: Annotated[str, typer.Option(help="The server's name in the plant file.")] = "plc",
    under: Annotated[str | None, typer.Option(help="List only what is below this node.")] = None,
    security: Annotated[Security | None, typer.Option(show_default="none")] = None,
    user: Annotated[str | None, typer.Option(help="Log in. The password is asked for.")] = None,
    password_env: Annotated[
        str | None, typer.Option(help="Take the password from this environment variable.")
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """List an OPC UA server's variables with their values, ready to paste into the plant file."""
    try:
        check_url(url, "opc.tcp")
        start = parse_node(under) if under else None
    except ValueError as error:
        raise UserError(f"Cannot browse: {error}.") from None
    if user and not security:
        raise UserError(
            "Without security, others on the network may read the password. "
            "Add --security sign_and_encrypt, or accept that with --security none."
        )
    password = None
    if user and password_env:
        password = Secret(env=password_env).reveal()
    elif user:
        password = typer.prompt("Password", hide_input=True, err=True)
    folder = data_dir.absolute() / OPCUA_FOLDER
    endpoint = Endpoint(source, url, folder, security or "none", user=user, password=password)

    from service.commissioning.listing import signal_lines  # asyncua takes a second to import

    lines = signal_lines(endpoint, start)
    if not lines:
        raise UserError("The server shows no variables here. Another user may see more.")
    typer.echo("# Paste under [exchanger.signals], and rename each key to hot_in, hot_flow, …")
    typer.echo("\n".join(lines))
