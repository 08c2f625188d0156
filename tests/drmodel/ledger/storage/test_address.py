"""The address of a ledger's file, as SQLite itself reads it."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

import drmodel
from drmodel.ledger.storage.address import sqlite_address

ODD = "100% sure? #1 é%41&mode=ro"


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (r"\\server\share\books.sqlite", "file:////server/share/books.sqlite"),
        (r"\\server\a share\5% #1.sqlite", "file:////server/a%20share/5%25%20%231.sqlite"),
        (r"C:\My books\é.sqlite", "file:///C:/My%20books/%C3%A9.sqlite"),
        (r"\\?\UNC\server\share\b", "file:%5C%5C%3F%5CUNC%5Cserver%5Cshare%5Cb"),
    ],
)
def test_a_windows_path_has_no_authority(path, address):
    assert sqlite_address(PureWindowsPath(path), "rw") == f"{address}?mode=rw"


def test_sqlite_opens_the_address_of_a_share_and_refuses_its_usual_uri(tmp_path):
    # POSIX reads //tmp/folder as /tmp/folder, so the first folder can play the server.
    file = tmp_path / "5% #1 é.sqlite"
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("PRAGMA user_version = 7")
    share = PureWindowsPath(f"/{file.as_posix()}")
    with pytest.raises(sqlite3.OperationalError, match="authority"):
        sqlite3.connect(share.as_uri(), uri=True)
    with closing(sqlite3.connect(sqlite_address(share, "ro"), uri=True)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (7,)
        with pytest.raises(sqlite3.OperationalError, match="readonly"):
            connection.execute("PRAGMA user_version = 8")


def test_a_ledger_with_an_odd_name_on_a_share_opens_and_is_upgraded(tmp_path, monkeypatch):
    path = tmp_path / f"{ODD}.sqlite"
    shutil.copyfile(Path(__file__).parents[3] / "stored/format1/ledger_vcg.sqlite", path)
    resolve = Path.resolve

    def on_a_share(self, strict=False):
        real = resolve(self, strict)
        return PureWindowsPath(f"/{real}") if real == path else real

    ledger = drmodel.Ledger(path)
    monkeypatch.setattr(Path, "resolve", on_a_share)
    load = ledger.day(1).loads.iloc[0]
    ledger.correct(1, {load["name"]: load["reading"] + 0.5}, "Misread")
    assert ledger.verify().ok
    (backup,) = set(tmp_path.iterdir()) - {path}
    assert drmodel.Ledger(backup).table("adjustments").empty
