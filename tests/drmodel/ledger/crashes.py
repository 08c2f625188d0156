"""Kill and race real processes. Run as a program: only a single-threaded parent may fork.

The parent settles a copy first, which loads the compiled code and gives the right answer. Each
child is then a fork, and starts in a millisecond. Prints what happened as JSON.
"""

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
from pathlib import Path

import drmodel
from drmodel.audit import AuditRules
from drmodel.ledger import Ledger
from drmodel.mechanisms import Rules
from tests.drmodel.ledger.books import market, obeyed, sql, two_types

DAYS, KILLS = 20, 100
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
    if child := os.fork():
        return child
    code = 255
    try:
        code = work()
    finally:
        os._exit(code)


def exit_code(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def settle_and_tell(ledger, day, statement, pipe):
    """Settle, and tell the parent when the SQL `statement` starts. Nothing waits for the kill."""
    connect = sqlite3.connect

    def watched(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(
            lambda text: text.startswith(statement) and os.write(pipe, b".")
        )
        return connection

    sqlite3.connect = watched
    ledger.settle(day)
    time.sleep(60)
    return 1


def kill_once(ledger, day, chance):
    """Kill a settlement at a random time, and say where that left the file."""
    statement, longest = chance.choice(
        [("BEGIN", 0.02), ("INSERT INTO profiles", 0.002), ("COMMIT", 0.004)]
    )
    before, (hear, tell) = ledger.path.read_bytes(), os.pipe()
    child = fork(lambda: settle_and_tell(ledger, day, statement, tell))
    os.close(tell)
    os.read(hear, 1)
    time.sleep(longest * chance.random() ** 2)
    os.kill(child, signal.SIGKILL)
    assert exit_code(child) == -signal.SIGKILL
    os.close(hear)
    changed, journal = ledger.path.read_bytes() != before, Path(f"{ledger.path}-journal")
    if journal.exists() and journal.stat().st_size:
        return "file half committed" if changed else "writing"
    return "committed" if changed else "not writing yet"


def kill_many(ledger, start, states, chance):
    landed, wrong, day = Counter(), 0, 1
    while landed["writing"] + landed["file half committed"] < KILLS or len(landed) < 4:
        assert landed.total() < 30 * KILLS, landed
        landed[where := kill_once(ledger, day, chance)] += 1
        settled = ledger.day(day).state == "settled"  # The next user of the file recovers it.
        wrong += settled != (where == "committed")
        wrong += contents(ledger.path) != states[day - 1 + settled]
        # SQLite leaves, and ignores, a journal that was never synced. It must not be counted twice.
        Path(f"{ledger.path}-journal").unlink(missing_ok=True)
        if settled and (day := day + 1) > DAYS:
            wrong += not ledger.verify().ok
            shutil.copyfile(start, ledger.path)
            day = 1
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

    children = [fork(lambda me=me: settle_all(me)) for me in (0, 1)]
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
        "race": lambda: race(ledger),
        "full disk": lambda: fill_disk(ledger, states),
    }.items():
        shutil.copyfile(start, ledger.path)
        found[name] = trial()
        found[name]["whole"] = contents(ledger.path) == states[-1] and ledger.verify().ok
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
