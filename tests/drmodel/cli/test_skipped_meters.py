import drmodel


def test_skipping_meters_is_as_deleting_them_from_the_file(cli, site, five_weeks):
    five_weeks[0].iloc[:, [0, 3, 4, 5, 6, 7]].to_csv("fewer.csv")
    shared = ("--at", "18:00", "-m", "baseline,metered-vcg", "--adjustment", "ratio", "--json")
    skipped = ("--skip-meter", "site 1", "--skip-meter", "*2")
    found = cli("backtest", site / "meters.csv", *skipped, *shared).json
    assert found["mechanisms"] == cli("backtest", "fewer.csv", *shared).json["mechanisms"]
    assert 'Loads left out as asked (--skip-meter): 2 ("site 1", "site 2").' in found["notes"]


def test_a_vehicle_can_be_skipped(site, sessions):
    fitted = drmodel.fit(
        site / "meters.csv", horizon="17:00-20:00", sessions=sessions, skip_meters=["site ?", "van"]
    )
    assert list(fitted.loads["name"]) == ["car"]


def test_a_name_that_fits_nothing_or_everything_is_refused(cli, site):
    fit = ("fit", site / "meters.csv", "--at", "18:00", "--skip-meter")
    assert 'Did you mean "site 4"?' in cli(*fit, "Site4").err
    assert "names every meter" in cli(*fit, "*").err
