"""Run the examples of a page of the manual: today's, or one of the last release."""

import re
import shlex
import sys
import types
from pathlib import Path

ROOT = Path(__file__).parent.parent
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def commands(block):
    """The arguments of each `$ drmodel` command of a console block, and the lines below it."""
    for part in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = part.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        if program == "drmodel":
            yield arguments, shown


def run_examples(page, text, cli, monkeypatch):
    """Run the blocks of `text` in order in the working folder. A titled block is a file."""
    # Dataclasses look their module up by name.
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for language, title, block in BLOCK.findall(text):
        if title:
            Path(title).write_text(block, encoding="utf-8")
        if language == "python":
            exec(compile(block, page, "exec"), vars(module))  # noqa: S102
        elif language == "console":
            for arguments, shown in commands(block):
                run = cli(*arguments)
                refused = any(line.startswith("error:") for line in shown)
                assert (run.code != 0) == refused, (arguments, run.err)
                printed = " ".join((run.out + run.err).split())
                for piece in (part for line in shown for part in line.split("...")):
                    assert " ".join(piece.split()).strip("─") in printed, (arguments, run.out)
