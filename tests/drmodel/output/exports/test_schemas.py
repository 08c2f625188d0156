import json
import tomllib

import pytest
from jsonschema import Draft202012Validator

import drmodel
from drmodel.output.exports.schemas import json_schema


def faults(kind, document):
    schema = json_schema(kind)
    Draft202012Validator.check_schema(schema)
    return [error.message for error in Draft202012Validator(schema).iter_errors(document)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    drmodel.clear(drmodel.load_case("convex"), scenarios=20, loads=["mill"]).save(folder)
    return {kind: (folder / f"{kind}.json").read_text() for kind in ("policy", "result")}


@pytest.mark.parametrize("name", drmodel.bundled_cases())
def test_bundled_cases_fit_the_case_schema(name):
    text = drmodel.bundled_cases()[name].read_text(encoding="utf-8")
    assert faults("case", tomllib.loads(text)) == []


@pytest.mark.parametrize("kind", ["policy", "result"])
def test_written_files_fit_and_damaged_ones_do_not(files, kind):
    assert faults(kind, json.loads(files[kind])) == []
    assert faults(kind, json.loads(files["result" if kind == "policy" else "policy"]))
    for good, bad in [
        ('"format": 1,\n', '"format": 4,\n'),
        ('"dispatch":', '"despatch":'),
        ('"exponent"', '"exponents"'),
        ('"baseline": 6.0', '"baseline": "six"'),
        ('"reserve": {', '"loads_file": "x.csv", "reserve": {'),
    ]:
        assert good in files[kind]
        assert faults(kind, json.loads(files[kind].replace(good, bad))), bad


def test_the_command(cli, tmp_path):
    assert cli("schema", "policy").json == cli("schema", "policy", "--json").json
    assert cli("schema", "result", "--out", tmp_path / "s.json").code == 0
    assert json.loads((tmp_path / "s.json").read_text())["title"] == "drmodel result"
    assert 'Did you mean "policy"' in cli("schema", "polcy").err
