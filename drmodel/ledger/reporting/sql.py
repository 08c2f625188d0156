"""The queries behind an operator's tables, put together from named fragments.

`queries.py` fills in three fields when it runs one. `{chosen}` is a condition that picks days by
when they ran, and `{booked}` one that picks revisions by when they were booked. `{first_stage}`
lists the markets that pay in two stages.

CROSS JOIN is an ordinary join that fixes the order of SQLite's loops. Each row is then found by its
key, so that reading one day takes no longer in a large ledger than in a small one.

The fragments share these aliases:

    m  markets     l  loads or members     p  payments      a  a late payment, or any adjustment
    d  days        x  a load on a day      v  revisions     k  a correction
"""

_DAYS = "markets m CROSS JOIN days d ON d.market = m.market"
_BIDS_OF_DAY = "coalesce((SELECT c.bids FROM conditions c WHERE c.entry = d.entry), 0)"
_HAS_HORIZON = "EXISTS (SELECT 1 FROM intervals t WHERE t.entry = d.entry)"


def _loads_of(days: str, condition: str, more_columns: str = "") -> str:
    """As `x`: each load of the `days` that meet `condition`, by the bids that held on its day.

    The loads of the opening bids are in `loads`, and those of later bids in `members`.
    """
    columns = (
        "d.entry, d.day, d.market_day, m.market, m.label, l.load, l.name, "
        f"l.gain + l.expected_cost AS first_stage{more_columns}"
    )
    return f"""(
        SELECT {columns} FROM {days} CROSS JOIN loads l ON l.market = d.market
        WHERE {condition} AND NOT {_BIDS_OF_DAY}
        UNION ALL
        SELECT {columns} FROM {days} CROSS JOIN conditions c ON c.entry = d.entry
            CROSS JOIN members l ON l.bids = c.bids
        WHERE {condition} AND c.interval = 0) x"""


def _same_load(alias: str) -> str:
    """The condition that a row concerns the day and load of `x`."""
    return f"{alias}.entry = x.entry AND {alias}.load = x.load"


def _same_cell(alias: str) -> str:
    """The condition that a row also concerns the interval of the schedule's row `s`."""
    return f"{_same_load(alias)} AND {alias}.interval = s.interval"


def _paid(column: str) -> str:
    """A column of a load's first payment, made on time or late. It needs `_JOIN_PAYMENT`."""
    return f"coalesce(p.{column}, a.{column})"


def _paid_late(column: str) -> str:
    """A column's total over the late payments for the day `d`."""
    return f"(SELECT total({column}) FROM adjustments a WHERE a.entry = d.entry AND late)"


def _revised_reading(column: str, alias: str) -> str:
    """The "old" or "new" reading of `x` in the revision of the row `alias`, over all intervals."""
    return f"""(SELECT sum({column}) FROM revised_readings n
        WHERE n.revision = {alias}.revision AND {_same_load("n")})"""


def _has_role(role: str) -> str:
    """Whether the load `x` had that role on its day."""
    return f"EXISTS (SELECT 1 FROM roles o WHERE {_same_load('o')} AND o.role = '{role}')"


def _corrected_price(column: str, condition: str) -> str:
    """The mean "old" or "new" price of the last correction `c` that meets `condition`."""
    return f"""(SELECT (SELECT avg({column}) FROM corrected_prices n
            WHERE n.correction = c.correction)
        FROM price_corrections c WHERE {condition} ORDER BY c.correction DESC)"""


# What a query can select from, as `x`.
_LOADS = _loads_of(_DAYS, "{chosen}")
_LOADS_WITH_HORIZON = _loads_of(_DAYS, "{chosen} AND " + _HAS_HORIZON)
_BOOKED = _loads_of(
    """revisions v CROSS JOIN adjustments a ON a.revision = v.revision
        CROSS JOIN days d ON d.entry = a.entry CROSS JOIN markets m ON m.market = d.market""",
    "{booked} AND l.load = a.load",
    ", v.revision, v.booked_day, v.reason",
)
_FINED = _loads_of(
    f"{_DAYS} CROSS JOIN findings f ON f.entry = d.entry",
    "{chosen} AND l.load = f.load",
    ", f.statistic, f.type, f.bin, f.value, f.threshold",
)

# What belongs to a row of `x`.
_JOIN_PAYMENT = f"""LEFT JOIN payments p ON {_same_load("p")}
    LEFT JOIN adjustments a ON {_same_load("a")} AND a.late = 1"""
_FROM_CORRECTIONS = f"FROM adjustments k WHERE {_same_load('k')} AND k.late = 0"
_CORRECTED_BY = f"(SELECT total(k.payment) {_FROM_CORRECTIONS})"
# A reading came on time, or came late and was paid on, or came late and is still waiting.
_FIRST_READING = f"""coalesce(r.reading, {_revised_reading("new", "a")},
    (SELECT sum(reading) FROM late_readings w WHERE {_same_load("w")}))"""
_OLD_READING = _revised_reading("old", "x")
_NEW_READING = _revised_reading("new", "x")
_OF_REVISION = "c.entry = x.entry AND c.revision = x.revision"
_NEW_PRICE = _corrected_price("new", _OF_REVISION)
_FIRST_STAGE = """CASE WHEN x.market IN ({first_stage}) AND coalesce(p.entry, a.entry)
    THEN x.first_stage END"""

ROW_COUNTS = {
    "load_days": f"""
        SELECT total((SELECT max(load) + 1 FROM instructions i WHERE i.entry = d.entry))
        FROM {_DAYS} WHERE {{chosen}}""",
    "schedules": f"""
        SELECT total((SELECT count(*) FROM schedules s WHERE s.entry = d.entry))
        FROM {_DAYS} WHERE {{chosen}}""",
}
"""How many rows each of the two largest tables would have, found without making them."""

QUERIES = {
    # A row for each day and market. Its totals include late payments, and not corrections.
    "days": f"""
        SELECT d.day, m.label AS market, d.market_day,
            CASE WHEN EXISTS (SELECT 1 FROM awaited w WHERE w.entry = d.entry) THEN 'partly settled'
                WHEN s.entry THEN 'settled'
                WHEN NOT EXISTS (SELECT 1 FROM journal
                    WHERE step = 'readings' AND subject = d.entry) THEN 'entered'
                WHEN (SELECT count(*) FROM readings r WHERE r.entry = d.entry)
                    <= (SELECT max(load) FROM instructions i WHERE i.entry = d.entry)
                    THEN 'partly metered'
                ELSE 'metered' END AS state,
            d.net_demand, d.price, d.reserve, d.reduction,
            s.outlay + {_paid_late("payment")} AS outlay, s.fines + {_paid_late("fine")} AS fines,
            s.charges + {_paid_late("charge")} AS charges,
            s.loads_fined + CAST({_paid_late("fine != 0")} AS INTEGER) AS loads_fined,
            s.loads_missed + CAST({_paid_late("NOT compliant")} AS INTEGER) AS loads_missed,
            (SELECT sum(payment) FROM adjustments a WHERE a.entry = d.entry AND NOT late)
                AS adjustments,
            {_corrected_price("new", "c.entry = d.entry")} AS corrected_price
        FROM {_DAYS} LEFT JOIN settlements s ON s.entry = d.entry
        WHERE {{chosen}} ORDER BY d.day, m.market""",
    # A row for each day and load, as first paid. A silent load's report is "{}", of length 2.
    "load_days": f"""
        SELECT x.day, x.label AS market, x.name AS load, i.type, i.baseline, i.reduction,
            i.baseline - i.reduction AS consumption, {_FIRST_READING} AS reading,
            {_paid("compliant")} AS compliant, i.cost, {_FIRST_STAGE} AS first_stage,
            {_paid("earned")} - ({_FIRST_STAGE}) - {_paid("fine")} AS second_stage,
            {_paid("earned")} AS earned, {_paid("fine")} AS fine,
            {_paid("charge")} AS charge, {_paid("payment")} AS payment,
            EXISTS (SELECT 1 FROM reports s
                WHERE s.entry = x.entry AND s.name = x.name AND length(s.report) = 2) AS silent,
            CASE WHEN {_FIRST_READING} IS NOT NULL
                THEN EXISTS (SELECT 1 FROM estimates e WHERE {_same_load("e")}) END AS estimated,
            (SELECT booked_day FROM revisions v WHERE v.revision = a.revision) AS booked_day,
            (SELECT {_revised_reading("new", "k")} AS corrected {_FROM_CORRECTIONS}
                AND corrected IS NOT NULL ORDER BY k.revision DESC) AS corrected_reading,
            (SELECT sum(k.payment) {_FROM_CORRECTIONS}) AS adjustment,
            {_has_role("held out")} AS held_out, {_has_role("unreported")} AS unreported,
            coalesce(b.figures, a.figures) AS figures
        FROM {_LOADS} CROSS JOIN instructions i ON {_same_load("i")}
            LEFT JOIN readings r ON {_same_load("r")} {_JOIN_PAYMENT}
            LEFT JOIN breakdowns b ON {_same_load("b")}
        ORDER BY x.day, x.market, x.load""",
    # A row for each statistic of the audit that fired, once its load has been paid.
    "fines": f"""
        SELECT x.day, x.label AS market, x.name AS load, {_paid("fine")} AS fine, x.market_day,
            x.statistic, x.type, nullif(x.bin, 0) AS bin, x.value, x.threshold,
            abs(x.value) - x.threshold AS "over"
        FROM {_FINED} {_JOIN_PAYMENT} WHERE coalesce(p.entry, a.entry)
        ORDER BY x.day, x.market, x.load, x.statistic, x.bin""",
    # Each load's totals over the days for which it is paid, by market and then as it was bid.
    "loads": f"""
        SELECT x.name, count(DISTINCT x.day) AS days, total({_paid("earned")}) AS earned,
            total({_paid("fine")}) AS fines, total({_paid("charge")}) AS charges,
            total({_paid("payment")} + {_CORRECTED_BY}) AS payment,
            count(DISTINCT CASE WHEN {_paid("fine")} THEN x.day END) AS days_fined,
            count(DISTINCT CASE WHEN NOT {_paid("compliant")} THEN x.day END) AS days_missed,
            total({_CORRECTED_BY}) AS adjustments
        FROM {_LOADS} {_JOIN_PAYMENT} WHERE coalesce(p.entry, a.entry)
        GROUP BY x.name ORDER BY min(x.market * 1e9 + x.load), x.name""",
    # A row for each adjustment: a knock-on if neither the price nor its reading changed.
    "adjustments": f"""
        SELECT x.day, x.label AS market, x.name AS load, x.revision, x.booked_day,
            CASE WHEN a.late THEN 'late' WHEN {_NEW_READING} IS NOT NULL THEN 'correction'
                WHEN {_NEW_PRICE} IS NOT NULL THEN 'price' ELSE 'knock-on' END AS kind,
            {_OLD_READING} AS old_reading, {_NEW_READING} AS new_reading,
            a.earned, a.fine, a.charge, a.payment,
            CASE WHEN coalesce({_NEW_READING}, {_NEW_PRICE}) IS NOT NULL THEN x.reason END
                AS reason,
            {_corrected_price("old", _OF_REVISION)} AS old_price, {_NEW_PRICE} AS new_price,
            a.figures
        FROM {_BOOKED} CROSS JOIN adjustments a ON a.revision = x.revision AND {_same_load("a")}
        ORDER BY x.revision, x.day, x.load""",
    # A row for each day, load and interval, with the latest reading.
    "schedules": f"""
        SELECT x.day, x.label AS market, x.name AS load, s.interval + 1 AS interval, t.price,
            s.baseline, s.reduction, s.charge, s.discharge, s.level,
            s.baseline - (s.reduction - s.charge + s.discharge) AS consumption,
            coalesce(
                (SELECT n.new FROM adjustments k CROSS JOIN revised_readings n
                    ON n.revision = k.revision AND {_same_cell("n")}
                    WHERE {_same_load("k")} ORDER BY k.revision DESC),
                (SELECT reading FROM interval_readings r WHERE {_same_cell("r")}),
                (SELECT reading FROM late_readings w WHERE {_same_cell("w")})) AS reading
        FROM {_LOADS_WITH_HORIZON} CROSS JOIN schedules s ON {_same_load("s")}
            CROSS JOIN intervals t ON t.entry = x.entry AND t.interval = s.interval
        ORDER BY x.day, x.market, x.load, s.interval""",
    # What a line of a statement says about its day.
    "day facts": f"""
        SELECT d.day, m.label AS market, {_HAS_HORIZON} AS whole_day,
            EXISTS (SELECT 1 FROM settlements s WHERE s.entry = d.entry) AS day_settled
        FROM {_DAYS} WHERE {{chosen}}""",
    # For each adjustment of the chosen days, what its load had been paid for the day until then.
    "booked before": f"""
        SELECT x.day, x.label AS market, x.name AS load, a.revision,
            coalesce(p.payment, 0) + (SELECT total(k.payment) FROM adjustments k
                WHERE {_same_load("k")} AND k.revision < a.revision) AS booked_before
        FROM {_LOADS} CROSS JOIN adjustments a ON {_same_load("a")}
            LEFT JOIN payments p ON {_same_load("p")}""",
    # Every amount that was booked on the chosen days: payments, and then adjustments.
    "booked amounts": f"""
        SELECT x.name, p.payment FROM {_LOADS} CROSS JOIN payments p ON {_same_load("p")}
        UNION ALL
        SELECT x.name, a.payment
        FROM {_BOOKED} CROSS JOIN adjustments a ON a.revision = x.revision AND {_same_load("a")}""",
}
