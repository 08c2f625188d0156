import pytest


def test_every_formulation_agrees_or_says_why_not(cli):
    run = cli("compare", "three_loads", "--json")
    exact, *others = run.json["formulations"]
    assert run.err == ""
    assert exact["name"] == "exact" and "has limits" in exact["declined"]
    assert [trial["name"] for trial in others] == ["decomposition", "highs", "ipopt", "mip"]
    for trial in others:
        assert trial["expected_cost"] == pytest.approx(1609.5892352233434, rel=1e-9)
        assert trial["payment_difference"] < 1e-6 and trial["residual"] < 1e-8
        assert trial["seconds"] > 0 and "declined" not in trial


def test_the_table(cli):
    run = cli("compare", "convex", "--formulation", "decomposition, highs")
    assert "on all 12 scenarios" in run.out and "1,763.00536" in run.out
    assert "highs declined: the cost of the reserve" in run.out


def test_a_bad_time_limit(cli):
    run = cli("compare", "convex", "--time-limit", "-1")
    assert run.code == 2 and "time limit" in run.err
