"""Each release has a folder here, named after its version, of what was recorded from it."""

from pathlib import Path

FOLDER = Path(__file__).parent


def recorded(name):
    """The text of the file `name`, by the version of each release that has one."""
    paths = sorted(FOLDER.glob(f"*/{name}"))
    assert paths, f"no release has a {name}"
    return {path.parent.name: path.read_text(encoding="utf-8") for path in paths}
