"""`platewatch design`."""

from typing import Annotated

import typer

from service.cli.options import Json
from service.cli.specs import Plot, Spec, example_option, report
from service.design.sizing import size_spec
from service.design.surfaces import compare_spec
from service.design.tables import sizing_page, surfaces_page, two_stage_page
from service.design.two_stage import design_spec

app = typer.Typer(
    name="design", help="Size a pack or a scheme, or compare surfaces.", no_args_is_help=True
)


@app.command("pack")
def pack(
    spec: Spec, as_json: Json = False, _: Annotated[bool, example_option("pack")] = False
) -> None:
    """Find how many channels of each type a duty needs.

    The spec has the tables pack, duty and deposit.
    Start one with: platewatch design pack --example > spec.toml
    """
    report(size_spec(spec), sizing_page, as_json)


@app.command("two-stage")
def two_stage(
    spec: Spec, as_json: Json = False, _: Annotated[bool, example_option("two-stage")] = False
) -> None:
    """Find the two-stage mixed hot-water scheme of least area.

    The spec has the tables pack, duty, deposit and off_design.
    Start one with: platewatch design two-stage --example > spec.toml
    """
    report(design_spec(spec), two_stage_page, as_json)


@app.command("surfaces")
def surfaces(
    spec: Spec,
    as_json: Json = False,
    plot: Plot = None,
    _: Annotated[bool, example_option("surfaces")] = False,
) -> None:
    """Compare plate channels with tubes, and rank plates by energy coefficient.

    The spec has the tables duty, comparison and plates.
    Start one with: platewatch design surfaces --example > spec.toml
    """
    record = compare_spec(spec)
    if plot:
        from service.design import plots  # matplotlib takes a second to load

        plots.save(plots.surfaces_figure(record), plot)
    report(record, surfaces_page, as_json)
