"""The manual's plant files load, its commands run, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest
import typer

from service.cli import command_line
from service.config.load import load_plant
from tests.fixtures.opcua import NAMESPACE
from tests.fixtures.processes import ROOT, run_platewatch

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, fence):
    return re.findall(rf"^```{fence}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(fence):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, fence)], ids=lambda page: page.name
    )


def commands(block):
    """The arguments of each `platewatch` line of a block."""
    lines = re.findall(r"^(?:\$ )?platewatch (.*)", block.replace("\\\n", ""), re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pages_with('toml title="plant.toml"')
def test_plant_files_load(page, tmp_path):
    for text in blocks(page, 'toml title="plant.toml"'):
        (tmp_path / "plant.toml").write_text(text)
        assert len(load_plant(tmp_path / "plant.toml").exchangers) == text.count("[[exchanger]]")


@pages_with("sh")
def test_commands_run(page, tmp_path, start_opcua):
    """Each page's `sh` blocks, in order, with a local controller in place of the example's."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    example, url = "opc.tcp://plc.example:4840", ""
    if example in page.read_text():
        url = start_opcua({"T1": 70.0, "T2": 40.0, "T3": 10.0, "T4": 55.0, "Flow": 6.0}).url
    for text in blocks(page, 'toml title="plant.toml"')[:1]:
        local = text.replace(example, url).replace("urn:vendor:plc", NAMESPACE)
        (tmp_path / "plant.toml").write_text(local)
    for block in blocks(page, "sh"):
        for arguments in commands(block):
            arguments = [word.replace(example, url) for word in arguments]
            result = run_platewatch(*arguments, cwd=tmp_path)
            assert result.returncode == 0, f"{arguments}: {result.stdout}{result.stderr}"


@pages_with("console")
def test_commands_that_need_an_installation_are_well_formed(page):
    """`console` blocks hold what runs for ever or needs a server, which other tests start."""
    for block in blocks(page, "console"):
        for arguments in commands(block):
            command = typer.main.get_command(command_line(arguments))
            while hasattr(command, "commands"):
                command, arguments = command.commands[arguments[0]], arguments[1:]
            assert command.make_context(command.name, arguments).params


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
