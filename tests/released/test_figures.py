"""Today's code gives the numbers and the shapes that each release gave. Never edit the records."""

import json

import pytest

from tests.released import figures, shapes
from tests.released.releases import recorded


def entries(name):
    """Each release's record of each entry in its file `name`, as the parameters of a test."""
    return [
        pytest.param(entry, record, id=f"{release}-{entry}")
        for release, text in recorded(name).items()
        for entry, record in json.loads(text).items()
    ]


def differences(released, today, tolerance=0.0, path="", scale=1.0):
    """Where `today` departs from `released`. It may have more keys.

    A number may move by `tolerance` times the largest of itself, the numbers in its list, and 1.
    Without that floor, a figure that is 0 but for rounding could never match.
    """
    if isinstance(released, dict) and isinstance(today, dict):
        for key, inner in released.items():
            if key in today:
                yield from differences(inner, today[key], tolerance, f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        scale = max([scale, *(abs(inner) for inner in released if isinstance(inner, float))])
        for place, (before, after) in enumerate(zip(released, today, strict=True)):
            yield from differences(before, after, tolerance, f"{path}[{place}]", scale)
    elif isinstance(released, float) and isinstance(today, float):
        if abs(today - released) > tolerance * max(scale, abs(released)):
            yield f"{path} was {released!r}, and is {today!r}"
    elif released != today:
        yield f"{path} was {released!r}, and is {today!r}"


@pytest.mark.parametrize(("study", "released"), entries("figures.json"))
def test_the_figures_are_the_same(study, released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tolerance = figures.STUDIES[study].tolerance
    assert list(differences(released, figures.run(study), tolerance)) == []


@pytest.mark.parametrize(("case", "released"), entries("shapes.json"))
def test_users_code_sees_the_same_shapes(case, released):
    assert list(differences(released, shapes.survey(case))) == []


@pytest.mark.parametrize(
    ("today", "same"),
    [
        ({"cost": 100.00000001, "use": [50.0, 1e-8], "new": 1}, True),
        ({"cost": 100.000001, "use": [50.0, 0.0]}, False),
        ({"cost": [100.0], "use": [50.0, 0.0]}, False),
        ({"cost": "nan", "use": [50.0, 0.0]}, False),
        ({"cost": 100.0, "use": [50.0]}, False),
        ({"cost": 100.0}, False),
    ],
)
def test_which_changes_count(today, same):
    released = {"cost": 100.0, "use": [50.0, 0.0]}
    assert (list(differences(released, today, 1e-9)) == []) == same
