"""What the commands that read a spec have in common."""

import json
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

from service.design import Record
from service.design.tables import Page, show
from service.errors import UserError

Spec = Annotated[
    Path, typer.Argument(help="A TOML file, in the form that --example prints.", show_default=False)
]
Plot = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Also draw the result: a .png, .svg or .pdf."),
]


def example_option(name: str) -> Any:
    """Return the option that prints the example spec of that name."""

    def print_example(wanted: bool) -> None:
        if wanted:
            typer.echo((files("service.design") / "specs" / f"{name}.toml").read_bytes(), nl=False)
            raise typer.Exit

    text = "Print a commented spec to start from, and stop."
    return typer.Option("--example", callback=print_example, is_eager=True, help=text)


def report(record: Record, page: Callable[[Record], Page], as_json: bool) -> None:
    """Print a record. A design that cannot meet its duty ends the command with status 1."""
    if as_json:
        typer.echo(json.dumps(record, indent=2, allow_nan=False))
    if record.get("met") is False:
        raise UserError(record["message"])
    if not as_json:
        show(page(record), record)
