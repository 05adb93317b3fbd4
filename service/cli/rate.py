"""`platewatch rate`."""

from typing import Annotated

import typer

from service.cli.options import Json
from service.cli.specs import Plot, Spec, example_option, report
from service.design.rating import rate_spec
from service.design.tables import rating_page

app = typer.Typer()


@app.command("rate")
def rate(
    spec: Spec,
    as_json: Json = False,
    plot: Plot = None,
    profile: Annotated[
        bool, typer.Option("--profile", help="Infer each channel's scale from the mean thickness.")
    ] = False,
    _: Annotated[bool, example_option("rate")] = False,
) -> None:
    """Rate a pack at an operating point, channel by channel.

    The spec has the tables pack (or datasheet), operating_point and deposit.
    Start one with: platewatch rate --example > spec.toml
    """
    record = rate_spec(spec, profile)
    if plot:
        from service.design import plots  # matplotlib takes a second to load

        plots.save(plots.rating_figure(record), plot)
    report(record, rating_page, as_json)
