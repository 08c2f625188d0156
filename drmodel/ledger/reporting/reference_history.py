"""The table "references": every enrolment and every change of reference, in order."""

import numpy as np
import pandas as pd

from drmodel.ledger.books import Books
from drmodel.ledger.enrolment.references import enrolments

_FIGURES = ["reference_baseline", "reference_swing"]
_COLUMNS = ["day", "date", "market", "load", *_FIGURES, "owner", "reason"]


def reference_history(books: Books) -> pd.DataFrame:
    """A row for each load that enrolled, and for each change, which has a `reason`.

    With a horizon, the figures are totals over the usual day. A load that enrols on a day that
    lacks an interval gets a second row once its bids complete them.
    """
    programme = books.programme
    rows = []
    for market, label in enumerate(programme.labels):
        for bids, reason, references in enrolments(books, market):
            day = books.first_day_of(bids)
            date = programme.date(day)
            for name, reference in references.items():
                figures = np.array([reference.baseline, reference.swing], float)
                enrolled = figures[:, ~np.isnan(figures[0])]
                baseline = sum(enrolled[0].tolist())
                swing = enrolled[1].sum()  # NaN if it is not stated.
                rows.append((day, date, label, name, baseline, swing, reference.owner, reason))
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_FIGURES, float))
