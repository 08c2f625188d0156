"""Several files are written all or none."""

import errno
import itertools
import os
from pathlib import Path

import pytest

from drmodel.common.errors import InputError
from drmodel.common.files import all_or_none, write_text

OLD = {"a.csv": "old", "c.csv": "old", "mine.txt": "mine"}
NEW = OLD | dict.fromkeys(["a.csv", "b.csv", "c.csv"], "new")


def fill(folder):
    folder.mkdir(exist_ok=True)
    for name, text in OLD.items():
        (folder / name).write_text(text)
    return folder


def write_new(folder):
    with all_or_none() as files:
        for name in ("a.csv", "b.csv", "c.csv"):
            files.write_text(folder / name, "new")


def content(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def test_a_folder_or_a_read_only_file_in_the_way_changes_nothing(tmp_path):
    (fill(tmp_path) / "b.csv").mkdir()
    with pytest.raises(InputError, match=r"b\.csv: is a folder\. Move it"):
        write_new(tmp_path)
    (tmp_path / "b.csv").rmdir()
    (tmp_path / "c.csv").chmod(0o444)
    with pytest.raises(InputError, match=r"c\.csv: is read-only\. Make it writable"):
        write_new(tmp_path)
    assert content(tmp_path) == OLD


@pytest.mark.parametrize("refused", range(6))
def test_whichever_move_is_refused_the_earlier_files_are_as_they_were(
    tmp_path, monkeypatch, refused
):
    # Windows refuses to move a file that Excel has open.
    replace, calls = Path.replace, itertools.count()

    def refusing(source, destination):
        if next(calls) == refused:
            raise PermissionError(errno.EACCES, "It is being used by another process")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(InputError, match=rf"{'accabc'[refused]}\.csv: cannot be .* Close any"):
        write_new(fill(tmp_path))
    assert content(tmp_path) == OLD


def test_a_full_disk_is_reported_with_the_file_that_did_not_fit(tmp_path):
    fill(tmp_path)
    with pytest.raises(InputError, match=r"c\.csv: .* Free some space"), all_or_none() as files:
        files.write_text(tmp_path / "a.csv", "new")
        files.scratch_for(tmp_path / "c.csv").write_text("ne")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert content(tmp_path) == OLD


def survives(folder, steps):
    """Whether a process writes the files, if it dies after that many changes to folders."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    calls = itertools.count()

    def mortal(function):
        return lambda *args, **named: (
            os._exit(9) if next(calls) == steps else function(*args, **named)
        )

    try:
        for name in ("mkdir", "replace", "rename", "unlink", "rmdir", "fsync"):
            setattr(os, name, mortal(getattr(os, name)))
        write_new(folder)
    finally:
        os._exit(0)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_is_mended_by_the_next_write_into_the_folder(tmp_path):
    outcomes = []
    for steps in itertools.count():
        folder = fill(tmp_path / str(steps))
        if survives(folder, steps):
            break
        assert not {"old", "new"} <= set(content(folder).values())
        write_text(folder / "mine.txt", "mine")
        outcomes.append(content(folder))
    undone = outcomes.count(OLD)
    assert 0 < undone < len(outcomes)
    assert outcomes[undone:] == [NEW] * (len(outcomes) - undone)
    assert content(folder) == NEW


def test_a_writer_leaves_alone_the_scratch_files_of_one_that_is_still_running(tmp_path):
    with all_or_none() as files:
        files.write_text(tmp_path / "slow.txt", "slow")
        write_text(tmp_path / "quick.txt", "quick")
    assert content(tmp_path) == {"slow.txt": "slow", "quick.txt": "quick"}
