"""The manual's examples run, page by page, in an empty folder, and print what the page shows."""

import re

import pytest

import drmodel
from tests.examples import BLOCK, MANUAL, ROOT, run_examples
from tests.released.surface import all_commands


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page.name, page.read_text(encoding="utf-8"), cli, monkeypatch)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", found.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = MANUAL[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in MANUAL[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_no_two_pages_share_a_name():
    """The released examples find today's page by its name, in whichever folder it is."""
    assert len({page.name for page in MANUAL}) == len(MANUAL)


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert [name for name in drmodel.__all__ if not re.search(rf"`{name}[`(]", reference)] == []


@pytest.mark.parametrize(("path", "command"), list(all_commands()), ids=str)
def test_every_command_has_an_example_and_stands_in_the_reference(path, command, cli):
    assert "Example" in cli(*path, "--help").out
    reference = (ROOT / "docs" / "reference" / "commands.md").read_text(encoding="utf-8")
    assert not path or f"`{' '.join(path)}" in reference


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_the_prose_keeps_to_the_glossary(page):
    """JSON keys keep their released names, and the method keeps the paper's."""
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    found = re.findall(r"(?i:outlay|utility|posted price|system load)|W\\?\*", prose)
    assert found == [] or page.name == "method.md"
