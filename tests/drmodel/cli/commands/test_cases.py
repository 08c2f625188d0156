import pytest

from drmodel.case import bundled_cases, case_from_document, load_case


def test_the_list_has_every_bundled_case(cli):
    listed = {case["name"]: case["loads"] for case in cli("cases", "--json").json["cases"]}
    assert list(listed) == list(bundled_cases())
    assert listed["paper"] == 10_000
    assert "Campus of 41 buildings" in cli("cases").out


def test_one_case_is_printed_with_its_credits(cli):
    assert cli("cases", "campus").out == bundled_cases()["campus"].read_text()
    assert case_from_document(cli("cases", "paper", "--json").json) == load_case("paper")


def test_a_copy_never_replaces_a_file(cli, tmp_path):
    assert cli("cases", "convex", "--out", tmp_path).code == 0
    again = cli("cases", "campus", "--out", tmp_path / "convex.toml")
    assert (again.code, "already exists" in again.err) == (2, True)
    assert load_case(tmp_path / "convex.toml") == load_case("convex")


def test_an_unknown_name_gets_the_near_one(cli):
    run = cli("cases", "campas")
    assert (run.code, 'Did you mean "campus"?' in run.err) == (2, True)


@pytest.mark.parametrize("name", bundled_cases())
def test_every_copy_reads_as_its_original(cli, tmp_path, name):
    for copy in (tmp_path / "first.toml", tmp_path / "second.toml"):
        assert cli("cases", name, "--out", copy).code == 0
        assert load_case(copy) == load_case(name)


def test_a_copy_never_replaces_an_edited_table(cli, tmp_path):
    (table := tmp_path / "residential_loads.csv.gz").write_text("mine")
    run = cli("cases", "residential", "--out", tmp_path / "copy.toml")
    assert (run.code, "already exists" in run.err) == (2, True)
    assert (list(tmp_path.iterdir()), table.read_text()) == ([table], "mine")
