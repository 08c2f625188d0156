"""What a programme with a comparison has achieved so far, as far as its operator can measure it."""

from typing import Any

import numpy as np
import pandas as pd

from drmodel.common.bootstrap import Bootstrap, interval
from drmodel.ledger.books import Books

# A row for each interval of each settled day. The day's money stands on its first interval.
_MEASURES = """
    SELECT d.day, d.market, s.planned, s.measured, r.price AS real_time,
        coalesce(
            (SELECT n.new FROM price_corrections k CROSS JOIN corrected_prices n
                ON n.correction = k.correction AND n.interval = s.interval
                WHERE k.entry = d.entry ORDER BY k.correction DESC),
            t.price, d.price) AS price_paid,
        CASE WHEN s.interval THEN 0
            ELSE (SELECT total(cost) FROM instructions i WHERE i.entry = d.entry) END AS cost,
        CASE WHEN s.interval THEN 0
            ELSE (SELECT outlay FROM settlements p WHERE p.entry = d.entry)
                + (SELECT total(payment) FROM adjustments a WHERE a.entry = d.entry) END AS outlay
    FROM measures s CROSS JOIN days d ON d.entry = s.entry
        LEFT JOIN intervals t ON t.entry = s.entry AND t.interval = s.interval
        LEFT JOIN real_time_prices r ON r.entry = s.entry AND r.interval = s.interval"""


def results_so_far(books: Books, notes: list[str]) -> dict[str, Any]:
    """The fields of `Status` that a comparison gives. Remarks on them are added to `notes`.

    The plan is known, so only the measure's departure from it is resampled for an interval.
    """
    cursor = books.connection.execute(_MEASURES)
    rows = pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
    if books.has_any("real_time_prices"):
        unpriced = rows["day"].isin(rows.loc[rows["real_time"].isna(), "day"])
        if unpriced.any():
            days = rows.loc[unpriced, "day"].nunique()
            notes.append(f"Days left out of the results until they have a real-time price: {days}.")
        rows = rows[~unpriced]
        price = rows["real_time"]
    else:
        price = rows["price_paid"]
    if rows.empty:
        return {}
    retail_prices = [books.rules(market).retail_price for market in range(rows["market"].max() + 1)]
    margin = price - np.array(retail_prices)[rows["market"]]
    days = rows["day"].nunique()
    bootstrap = Bootstrap.of(days, seed=0)
    results: dict[str, Any] = {"days_measured": days}
    for name, worth, spent in (
        ("measured_reduction", 1.0, 0.0),
        ("saving", price, rows["cost"].sum()),
        ("operator_net", margin, rows["outlay"].sum()),
    ):
        total = float((worth * rows["measured"]).sum() - spent)
        departures = (worth * (rows["measured"] - rows["planned"])).groupby(rows["day"]).sum()
        daily = departures.to_numpy(float)
        resampled = total + days * bootstrap.means(daily - daily.mean())
        results |= {name: total, f"{name}_interval": interval(resampled, total)}
    return results
