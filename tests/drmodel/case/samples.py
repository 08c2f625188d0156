"""A small valid case, and ways to vary it."""

import pytest

from drmodel.case import load_case
from drmodel.common.errors import InputError

MARKET = """\
[generator]
cost = { quadratic = 0.5, linear = 20 }
max = 60

[reserve]
cost = { quadratic = 5, linear = 40 }

[net_demand]
values = [5, 20, 40]
probabilities = [0.3, 0.5, 0.2]
"""
LOADS = """
[[loads]]
name = "mill"
reference_baseline = 7
types = [
  { name = "slack", probability = 0.6, baseline = 6, cost = { quadratic = 4, linear = 10 } },
  { name = "rush", probability = 0.4, baseline = 9, max_reduction = 3, cost = { linear = 30 } },
]

[[loads]]
name = "café"
types = [{ probability = 1, baseline = 4, cost = { linear = 55 } }]
"""
HEAD = 'format = 1\nname = "Small"\n'
CASE = HEAD + MARKET + LOADS


def written(folder, *changes, text=CASE):
    """The case as a file, with each old text of `changes` replaced by the new one after it."""
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"


def refusal(path):
    """The message with which a file is refused, less the file's name, which it must start with."""
    with pytest.raises(InputError) as error:
        load_case(path)
    assert str(error.value).startswith(f"{path}: ")
    return str(error.value).removeprefix(f"{path}: ")
