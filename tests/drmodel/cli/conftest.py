import numpy as np
import pandas as pd
import pytest

from drmodel.meters.made_up import year_of_data


@pytest.fixture(scope="session")
def five_weeks():
    """The first days of eight of the sample's meters, and of its prices."""
    meters, prices = (table.iloc[: 24 * 35] for table in year_of_data())
    meters = meters.iloc[:, ::5].set_axis([f"site {k} (kWh)" for k in range(8)], axis=1)
    return meters, (3 * prices).set_axis(["DA_LMP", "RT_LMP"], axis=1)


@pytest.fixture
def site(tmp_path, monkeypatch, five_weeks):
    """A folder with meters.csv and prices.csv, beside the working folder."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    for name, table in zip(("meters.csv", "prices.csv"), five_weeks, strict=True):
        table.to_csv(folder / name)
    return folder.relative_to(tmp_path)


@pytest.fixture
def sessions(site):
    """Two vehicles that charge on every evening."""
    days = np.repeat(pd.date_range("2025-01-01 17:00", periods=35), 2)
    columns = {"arrival": days, "departure": days + pd.Timedelta(hours=3), "energy (kWh)": 6.0}
    pd.DataFrame({"user": ["van", "car"] * 35, **columns}).to_csv(site / "ev.csv", index=False)
    return site / "ev.csv"
