"""Kill and race real processes. Run as a program: only a single-threaded parent may fork.

The parent settles a copy first, which loads the compiled code and gives the right answer. Each
child is then a fork, and starts in a millisecond. Prints what happened as JSON.
"""

import gc
import itertools
import json
import os
import random
import resource
import shutil
import signal
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd

import drmodel
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from drmodel.mechanisms.audit import AuditRules
from tests.drmodel.ledger.books import STORED, market, obeyed, shop, sql, two_types

DAYS, KILLS = 10, 100
WRITES = ("INSERT", "REPLACE", "DELETE", "CREATE TABLE main", "PRAGMA user_version =")
WRITTEN = ("settlements", "payments", "findings", "counters", "profiles")


def prepare(path, chance):
    case = market(two_types("mill", 0.01), two_types("pump", count=5))
    ledger = Ledger.create(path, case, rules=Rules(AuditRules("paper", 0.1)))
    for day in range(1, DAYS + 1):
        reports = {name: chance.choice(["low", "high"]) for name in case.problem.fleet.names}
        ledger.record_readings(day, obeyed(ledger.enter(day, chance.uniform(4, 10), reports)))
    return ledger


def contents(path):
    """All that settling writes, but for the times and the seals that depend on them."""
    journal = sql(path, "SELECT line, step, subject, digest FROM journal")
    return [journal, *(sql(path, f"SELECT * FROM {table}") for table in WRITTEN)]


def fork(work):
    """Run `work` in a child. Its exit code is what `work` returns, or 255 if it raises."""
    gc.freeze()  # Or a collection in the child would copy all of the parent's memory.
    if child := os.fork():
        return child
    code = 255
    try:
        code = work()
    finally:
        os._exit(code)


def exit_code(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def watched_step(step, watch):
    """Take a step, calling `watch` as each SQL statement starts, and then stay to be killed."""
    connect = sqlite3.connect

    def watched(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(watch)
        return connection

    sqlite3.connect = watched
    step()
    time.sleep(60)
    return 1


def kill_after(step, statement, delay):
    """Kill a step `delay` seconds after a statement starts. The child does not wait."""
    hear, tell = os.pipe()

    def watch(text):
        if text.startswith(statement):
            os.write(tell, b".")

    child = fork(lambda: watched_step(step, watch))
    os.close(tell)
    os.read(hear, 1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    assert exit_code(child) == -signal.SIGKILL
    os.close(hear)


def kill_at_write(step, number):
    """Kill a step as it starts to write its `number`th row, or else as it commits."""
    writes = itertools.count(1)

    def watch(text):
        if text == "COMMIT" or (text.startswith(WRITES) and next(writes) == number):
            os.kill(os.getpid(), signal.SIGKILL)

    assert exit_code(fork(lambda: watched_step(step, watch))) == -signal.SIGKILL


def aftermath(ledger, day, before, states):
    """Where a death left the file, and whether the next user finds just what it should."""
    changed, journal = ledger.path.read_bytes() != before, Path(f"{ledger.path}-journal")
    if journal.exists() and journal.stat().st_size:
        where = "half committed" if changed else "writing"
    else:
        where = "committed" if changed else "not writing yet"
    settled = ledger.day(day).state == "settled"
    right = settled == (where == "committed") and contents(ledger.path) == states[day - 1 + settled]
    # SQLite leaves, and ignores, a journal that was never synced. It must not be counted twice.
    journal.unlink(missing_ok=True)
    return where, right


def kill_many(ledger, start, states, chance):
    landed, wrong, day = Counter(), 0, 1
    # The windows adapt, so that on any machine some kills fall on either side of the commit.
    window = {"INSERT INTO settlements": 0.002, "COMMIT": 0.002}
    while landed["writing"] + landed["half committed"] < KILLS or not landed["committed"]:
        assert landed.total() < 20 * KILLS, landed
        before, statement = ledger.path.read_bytes(), chance.choice([*window, None])
        if statement:
            kill_after(partial(ledger.settle, day), statement, window[statement] * chance.random())
        else:
            kill_at_write(partial(ledger.settle, day), chance.randint(1, 15))
        where, right = aftermath(ledger, day, before, states)
        landed[where] += 1
        wrong += not right
        if statement:
            window[statement] *= 0.6 if where == "committed" else 1.2
        if where == "committed" and (day := day + 1) > DAYS:
            wrong += not ledger.verify().ok
            shutil.copyfile(start, ledger.path)
            day = 1
    ledger.settle_ready()
    return {"landed": landed, "wrong": wrong}


def die_at_each_page(ledger, start, states):
    """The kernel ends the process at its first write past a limit: a death inside the commit."""

    def settle(limit):
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        return int(not ledger.settle(1).changed)

    landed, wrong, before = Counter(), 0, start.read_bytes()
    for limit in range(2048, len(before), 4096):
        assert exit_code(fork(partial(settle, limit))) in (0, -signal.SIGXFSZ)
        where, right = aftermath(ledger, 1, before, states)
        landed[where] += 1
        wrong += not right
        shutil.copyfile(start, ledger.path)
    ledger.settle_ready()
    return {"landed": landed, "wrong": wrong}


def race(ledger):
    """Two processes settle each day, starting together. Each exits with how many it wrote."""
    pipes = os.pipe(), os.pipe()

    def settle_all(me):
        written = 0
        for day in range(1, DAYS + 1):
            os.write(pipes[1 - me][1], b".")
            os.read(pipes[me][0], 1)
            written += ledger.settle(day).changed
        return written

    children = [fork(partial(settle_all, me)) for me in (0, 1)]
    return {"written": [exit_code(child) for child in children]}


def fill_disk(ledger, states):
    def settle():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        try:
            ledger.settle(1)
        except drmodel.InputError as error:
            return 2 if "Free some space" in str(error) else 3
        return 0

    found = {"code": exit_code(fork(settle)), "unchanged": contents(ledger.path) == states[0]}
    ledger.settle_ready()
    return found


def everything(path):
    """The format and every row, but for the times and the seals that depend on them."""
    with closing(sqlite3.connect(path)) as connection:
        rows = connection.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        for table in [name for kind, name, _ in rows if kind == "table" and name != "journal"]:
            rows += [table, *connection.execute(f"SELECT * FROM {table}")]
        rows += connection.execute("SELECT line, step, subject, digest FROM journal")
        return rows + connection.execute("PRAGMA user_version").fetchall()


def later_steps(folder):
    """Each step of format 2, with the ledger that it is taken in. The first upgrades its file."""
    old = Ledger(shutil.copyfile(STORED, folder / "old"))
    case, stamps = market(shop("a"), shop("b")), pd.date_range("2027-01-01", periods=48, freq="h")
    new = Ledger.create(folder / "new", {"all@17:00": case}, "baseline", start="2027-01-01")
    export = drmodel.read_meters(pd.DataFrame({"b": stamps.hour / 2, "c": 7.0}, stamps))
    change = pd.DataFrame({"load": ["a"], "reference_baseline": [3]})
    return [
        (old, partial(old.correct, 1, {"mill": 2}, "Misread", interval="17:00")),
        (new, partial(new.rebid, market(shop("c"), shop("a"), shop("b")), 1)),
        (new, partial(new.change_references, change, 2, "Agreed")),
        (new, partial(new.enter, 1, 4, {"a": 8.5})),
        (new, partial(new.enter, 2, 10)),
        (new, partial(new.record_meters, export, partial=True)),
        (new, partial(new.settle, 1)),
        (new, partial(new.settle, 2, {"a": 2}, partial=True)),
        (new, partial(new.record_readings, 1, {"a": 9}, estimated=True)),
        (new, partial(new.settle, 1)),
        (new, partial(new.correct, 1, {"a": 10}, "Misread")),
    ]


def kill_later_steps(folder, chance):
    """Each kill must leave the step whole or absent, and taking it again must finish it once."""
    landed, wrong, steps = Counter(), 0, later_steps(folder)
    for ledger, step in steps:
        start, before = ledger.path.read_bytes(), everything(ledger.path)
        assert step().changed
        after, upgrade = everything(ledger.path), ledger.path.name == "old"
        for kill in range(30 if upgrade else 8):
            ledger.path.write_bytes(start)
            if kill % 4 == 3:
                kill_after(step, "COMMIT", 0.004 * chance.random() ** 2)
            else:
                kill_at_write(step, chance.randint(1, 36 if upgrade else 8))
            found = everything(ledger.path)
            Path(f"{ledger.path}-journal").unlink(missing_ok=True)
            landed["upgrade" if upgrade else "step"] += 1
            wrong += found not in (before, after)
            if kill < 4:
                wrong += step().changed != (found == before) or everything(ledger.path) != after
        step()
        wrong += everything(ledger.path) != after
    copies = [everything(path) for path in folder.glob("old.format1-*")]
    whole = all(ledger.verify().ok for ledger, _ in steps[:2]) and copies == [everything(STORED)]
    return {"landed": landed, "wrong": wrong, "whole": whole}


def main(folder):
    chance, start = random.Random(0), folder / "start"
    ledger = prepare(folder / "books", chance)
    shutil.copyfile(ledger.path, start)
    states = [contents(ledger.path)]
    for day in range(1, DAYS + 1):
        ledger.settle(day)
        states.append(contents(ledger.path))
    assert all(states[-1])
    found = {}
    for name, trial in {
        "kills": lambda: kill_many(ledger, start, states, chance),
        "pages": lambda: die_at_each_page(ledger, start, states),
        "race": lambda: race(ledger),
        "full disk": lambda: fill_disk(ledger, states),
    }.items():
        shutil.copyfile(start, ledger.path)
        found[name] = trial()
        found[name]["whole"] = contents(ledger.path) == states[-1] and ledger.verify().ok
    print(json.dumps(found | {"later steps": kill_later_steps(folder, chance)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
