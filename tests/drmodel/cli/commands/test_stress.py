import pytest

SMALL = ("stress", "three_loads", "--days", 10, "--replications", 8)


def test_json(cli):
    arguments = (*SMALL, "--load", "mill", "-m", "two-stage", "--strategy", "quick", "--json")
    found = cli(*arguments).json
    assert found["honest_utility"] == pytest.approx(166.39875, rel=1e-6)
    paying = [one for one in found["strategies"] if one["gain_interval"][0] > 0]
    assert found["best_gain"] == max(one["gain"] for one in paying)
    assert (found["load"], len(found["trials"]), found["days"]) == ("mill", 1, 10)
    assert found == cli(*arguments).json


def test_a_table_for_each_load_and_mechanism_and_then_the_verdict(cli):
    run = cli(*SMALL, "--top", 2, "--strategy", "waste,phantom-type")
    assert run.code == 0 and run.out.count(": honesty gains ") == 10
    assert [line.split(",")[0] for line in run.out.splitlines()[-5:]] == [
        f"Under {name}"
        for name in ("two-stage", "realtime-vcg", "posted-price", "baseline", "metered-vcg")
    ]


def test_the_baselines_flags_reach_it(cli):
    def gain(*flags):
        fixed = ("--load", "mill", "-m", "baseline", "--rebate", 100, "--json")
        return cli(*SMALL, *fixed, *flags).json["strategies"][0]["gain"]

    assert gain("--baseline-rule", "1-of-1") > gain() > 0 > gain("--waste-price", 500)
    assert gain("--waste-limit", 0.1) < gain()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--load", "mil"), 'Did you mean "mill"'),
        (("--mechanism", "vcg"), 'no mechanism "vcg"'),
        (("--strategy", "bribe"), 'no strategy "bribe"'),
        (("--event-share", 20), "give 0.2"),
        (("--workers", 2, "--scheduler", "unused"), "not both"),
    ],
)
def test_bad_input(cli, flags, message):
    run = cli(*SMALL, *flags)
    assert run.code == 2 and message in run.err and run.out == ""
