"""The examples of every released manual run unchanged.

A release's `examples.txt` has the code, commands and files of each of its pages, and is never
edited. What a command printed is left out, because wording may change. One that was refused is
followed by `error: ...`.
"""

import re
from pathlib import Path

import pytest

from tests.examples import BLOCK, MANUAL, commands, run_examples
from tests.released.releases import recorded


def pages(examples):
    """The path and the text of each page in an `examples.txt`."""
    _, *parts = re.split(r"^==> (.*) <==\n", examples, flags=re.MULTILINE)
    return zip(parts[::2], parts[1::2], strict=True)


PAGES = {
    (release, page): text
    for release, examples in recorded("examples.txt").items()
    for page, text in pages(examples)
}
TODAYS_PAGES = {page.name: page for page in MANUAL}
"""By name, because a page may have moved to another folder since a release."""


def steps(text):
    """What running a page does: each file, Python block, and command with whether it fails."""
    for language, title, block in BLOCK.findall(text):
        if title or language == "python":
            yield language, title, block
        elif language == "console":
            for arguments, shown in commands(block):
                yield arguments, any(line.startswith("error:") for line in shown)


def still_stands(released, today):
    """Whether today's page takes every step of the released one, verbatim and in order."""
    remaining = steps(today)
    return all(step in remaining for step in steps(released))


@pytest.mark.parametrize(("release", "page"), PAGES)
def test_the_released_examples_run(release, page, cli, tmp_path, monkeypatch):
    today = TODAYS_PAGES.get(Path(page).name)
    if today and still_stands(PAGES[release, page], today.read_text(encoding="utf-8")):
        pytest.skip("test_docs.py runs these very examples")
    monkeypatch.chdir(tmp_path)
    run_examples(page, PAGES[release, page], cli, monkeypatch)


def test_a_page_is_spared_only_while_all_its_examples_stand():
    code, command = "```python\nx = 1\n```\n", "```console\n$ drmodel cases\n```\n"
    assert still_stands(code + command, f"Prose.\n{code}{code}{command}")
    for changed in (
        code,
        command + code,
        code.replace("1", "2") + command,
        code + command.replace("cases", "cases paper"),
        code + command.replace("cases", "cases\nerror: gone"),
    ):
        assert not still_stands(code + command, changed)
