"""Small files that would cost the parser dearly are refused before it sees them."""

import tomllib

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from drmodel.case import load_case
from drmodel.case.files import parser_limits
from drmodel.case.loading import load_supply
from drmodel.common.errors import InputError
from tests.drmodel.case.samples import HEAD, refusal, written

KEY = ".".join("a" * 100_000)
LONG_KEY = "line 3: a dotted key is past the limit of 8 parts"
TOO_DEEP = "nested too deeply, past the limit of 32"
TOO_MANY = "limit of 1,000 differently named tables"
COSTLY = {
    "key": (f"{KEY} = 1", LONG_KEY),
    "nine parts": ("a.a.a.a.a.a.a.a.a = 1", LONG_KEY),
    "no value": (KEY, LONG_KEY),
    "header": (f"[{KEY}]", LONG_KEY),
    "list header": (f"[[{KEY}]]", LONG_KEY),
    "quoted": (" .\t".join(['"a#"', "'b\"'", '""', r'"\""'] * 5000) + " = 1", LONG_KEY),
    "inline": (f"x = {{ {KEY} = 1 }}", LONG_KEY),
    "after a string": (f'x = {{ y = """a"""", {KEY} = 1 }}', LONG_KEY),
    "lists": ("x = " + "[" * 100_000, TOO_DEEP),
    "tables": ("x = " + "{a.a.a = " * 200 + "1" + "}" * 200, TOO_DEEP),
    "many keys": ("".join(f'"{k}".a.a.a.a = 1\n' for k in range(2000)), TOO_MANY),
    "many headers": ("".join(f"[k{k}.a.a.a]\n" for k in range(2000)), TOO_MANY),
    "both": (
        "".join(f"[h{h}]\n" + "".join(f"k{k}.a = 1\n" for k in range(40)) for h in range(40)),
        TOO_MANY,
    ),
}


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_toml_never_reaches_the_parser(tmp_path, monkeypatch, kind):
    text, message = COSTLY[kind]
    monkeypatch.delattr(tomllib, "loads")
    path = written(tmp_path, text=HEAD + text)
    assert message in refusal(path)
    with pytest.raises(InputError, match=message):
        load_supply(path)


def test_deep_json_is_refused(tmp_path):
    (tmp_path / "case.json").write_text('{"name": "]]]\\"", "a":\n' + "[" * 33)
    assert f"line 2: lists or tables are {TOO_DEEP}" in refusal(tmp_path / "case.json")


def test_tables_and_lists_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(parser_limits, "MAX_TOML_CONTAINERS", 50)
    monkeypatch.setattr(parser_limits, "MAX_JSON_CONTAINERS", 50)
    (tmp_path / "case.json").write_text("[" + "{}," * 50 + "1]")
    assert "51 tables and lists" in refusal(tmp_path / "case.json")
    assert "limit is 50" in refusal(written(tmp_path, text="[[a]]\nb.c.d.e.f = 1\n" * 10))


def test_dotted_keys_of_a_real_case_are_read(tmp_path):
    one = "[[loads]]\nname = 'n{}'\n[[loads.types]]\nprobability = 1\ncost.linear = 1.5\n"
    head = (
        "reserve.cost.power.coefficient = 1\nreserve.cost.power.exponent = 2\n"
        "net_demand.values = [1.5, 2.5]\n"
    )
    path = written(tmp_path, text=HEAD + head + "".join(map(one.format, range(1001))))
    assert load_case(path).problem.fleet.size == 1001


@given(st.lists(st.sampled_from(['"', "'", "\\", "\n", "#", "[" * 40, "a." * 9])), st.booleans())
def test_strings_and_comments_are_not_structure_and_hide_none(pieces, multiline):
    value = "".join(pieces)
    spellings = [tomlkit.string(value, multiline=multiline).as_string()]
    if "'''" not in value:
        spellings.append(f"'''{value}'''")
    for spelling in spellings:
        text = f"x = {spelling} # {value.replace(chr(10), '')}\n"
        parser_limits.check_toml_structure(text)
        with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 1}: a dotted key"):
            parser_limits.check_toml_structure(text + "a." * 9 + "a = 1")
