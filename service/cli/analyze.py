"""`platewatch analyze`: diagnose history files with no database."""

import typer

from connectors.files.options import Options
from service.cli import file_options as given
from service.cli.options import Config, Json
from service.config.load import load_plant
from service.errors import UserError
from service.history.analysis import analyze, load
from service.history.files import History
from service.history.records import as_json

app = typer.Typer()


@app.command("analyze")
def run(
    files: given.Files,
    config: Config,
    json: Json = False,
) -> None:
    """Diagnose history files, with no database."""
    plant = load_plant(config)
    history = History(files, plant, Options(plant.timezone))
    analyses = list(analyze(history, load(history, lambda _: None), allow_missing=False))
    for note in history.notes():
        typer.echo(note, err=True)
    typer.echo(as_json(analyses, history.notes()))
    if errors := [analysis.error for analysis in analyses if analysis.error]:
        raise UserError("\n".join(errors))
