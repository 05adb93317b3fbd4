"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA_DIR = Path("platewatch-data")
DEFAULT_PORT = 8000

Config = Annotated[
    Path,
    typer.Option(
        "--config", help="The plant file, or a folder of plant files.", show_default=False
    ),
]
DataDir = Annotated[
    Path,
    typer.Option(
        "--data-dir",
        envvar="PLATEWATCH_DATA_DIR",
        help="Holds the embedded database, the spool and the certificates.",
    ),
]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port of the page and the API.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
