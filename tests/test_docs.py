"""The manual's examples run, page by page, in an empty folder, and print what the page shows."""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest
import typer

import drmodel
from drmodel.cli import build_app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def commands(block):
    """Each `$ command` of a console block, with the lines shown below it."""
    for part in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = part.splitlines()
        yield shlex.split(command, comments=True), shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Dataclasses look their module up by name.
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for language, title, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        if language == "python":
            exec(compile(block, page.name, "exec"), vars(module))  # noqa: S102
        elif language == "console":
            for (program, *arguments), shown in commands(block):
                if program != "drmodel":
                    continue
                run = cli(*arguments)
                refused = any(line.startswith("error:") for line in shown)
                assert (run.code != 0) == refused, (arguments, run.err)
                printed = " ".join((run.out + run.err).split())
                for piece in (part for line in shown for part in line.split("...")):
                    assert " ".join(piece.split()).strip("─") in printed, (arguments, run.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", found.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in drmodel.__all__ if not re.search(rf"`{name}[`(]", reference)] == []


def all_commands(command=None, path=()):
    command = command or typer.main.get_command(build_app())
    yield path, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from all_commands(inner, (*path, name))


@pytest.mark.parametrize(("path", "command"), list(all_commands()), ids=str)
def test_every_command_has_an_example_and_stands_in_the_reference(path, command, cli):
    assert "Example" in cli(*path, "--help").out
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    assert not path or f"`{' '.join(path)}" in reference
