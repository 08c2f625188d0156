"""The queries behind an operator's tables.

`{chosen}` picks days and `{booked}` picks revisions. CROSS JOIN fixes the order of the loops, so
that each row is found by its key.
"""

_DAYS = "markets m CROSS JOIN days d ON d.market = m.market"
_BIDS = "coalesce((SELECT c.bids FROM conditions c WHERE c.entry = d.entry), 0)"
_HAS_HORIZON = "EXISTS (SELECT 1 FROM intervals t WHERE t.entry = d.entry)"
_MEMBER = (
    "d.entry, d.day, d.market_day, m.market, m.label, l.load, l.name, "
    "l.gain + l.expected_cost AS first_stage"
)
_own = "{0}.entry = x.entry AND {0}.load = x.load".format


def _roster(days: str, condition: str, more: str = "") -> str:
    """As `x`: the loads of some days, by the bids under which each day was entered."""
    return f"""(
        SELECT {_MEMBER}{more} FROM {days} CROSS JOIN loads l ON l.market = d.market
        WHERE {condition} AND NOT {_BIDS}
        UNION ALL
        SELECT {_MEMBER}{more} FROM {days} CROSS JOIN conditions c ON c.entry = d.entry
            CROSS JOIN members l ON l.bids = c.bids
        WHERE {condition} AND c.interval = 0) x"""


def _paid(column: str) -> str:
    return f"coalesce(p.{column}, a.{column})"


def _late(column: str) -> str:
    return f"(SELECT total({column}) FROM adjustments a WHERE a.entry = d.entry AND late)"


_LOADS = _roster(_DAYS, "{chosen}")
_PAID = f"""LEFT JOIN payments p ON {_own("p")}
    LEFT JOIN adjustments a ON {_own("a")} AND a.late = 1"""
_CORRECTIONS = f"FROM adjustments k WHERE {_own('k')} AND k.late = 0"
_CHANGED = (
    "(SELECT sum({0}) FROM revised_readings n WHERE n.revision = {1}.revision AND {2})".format
)
_READING = f"""coalesce(r.reading, {_CHANGED("new", "a", _own("n"))},
    (SELECT sum(reading) FROM late_readings w WHERE {_own("w")}))"""
_OLD, _NEW = (_CHANGED(column, "x", _own("n")) for column in ("old", "new"))
_CELL = "{0}.entry = x.entry AND {0}.load = x.load AND {0}.interval = s.interval".format
_FIRST_STAGE = "CASE WHEN x.market IN ({first_stage}) AND coalesce(p.entry, a.entry) "
_FIRST_STAGE += "THEN x.first_stage END"
_BOOKED = _roster(
    """revisions v CROSS JOIN adjustments a ON a.revision = v.revision
        CROSS JOIN days d ON d.entry = a.entry CROSS JOIN markets m ON m.market = d.market""",
    "{booked} AND l.load = a.load",
    ", v.revision, v.booked_day, v.reason",
)
_FINED = _roster(
    f"{_DAYS} CROSS JOIN findings f ON f.entry = d.entry",
    "{chosen} AND l.load = f.load",
    ", f.statistic, f.type, f.bin, f.value, f.threshold",
)

SIZES = {
    name: f"""SELECT total((SELECT {rows} FROM {table} i WHERE i.entry = d.entry))
        FROM {_DAYS} WHERE {{chosen}}"""
    for name, rows, table in (
        ("load_days", "max(load) + 1", "instructions"),
        ("schedules", "count(*)", "schedules"),
    )
}
QUERIES = {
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
            s.outlay + {_late("payment")} AS outlay, s.fines + {_late("fine")} AS fines,
            s.charges + {_late("charge")} AS charges,
            s.loads_fined + CAST({_late("fine != 0")} AS INTEGER) AS loads_fined,
            s.loads_missed + CAST({_late("NOT compliant")} AS INTEGER) AS loads_missed,
            (SELECT sum(payment) FROM adjustments a WHERE a.entry = d.entry AND NOT late)
                AS adjustments
        FROM {_DAYS} LEFT JOIN settlements s ON s.entry = d.entry
        WHERE {{chosen}} ORDER BY d.day, m.market""",
    "load_days": f"""
        SELECT x.day, x.label AS market, x.name AS load, i.type, i.baseline, i.reduction,
            i.baseline - i.reduction AS consumption, {_READING} AS reading,
            {_paid("compliant")} AS compliant, i.cost, {_FIRST_STAGE} AS first_stage,
            {_paid("earned")} - ({_FIRST_STAGE}) - {_paid("fine")} AS second_stage,
            {", ".join(f"{_paid(n)} AS {n}" for n in ("earned", "fine", "charge", "payment"))},
            EXISTS (SELECT 1 FROM reports s
                WHERE s.entry = x.entry AND s.name = x.name AND length(s.report) = 2) AS silent,
            CASE WHEN {_READING} IS NOT NULL
                THEN EXISTS (SELECT 1 FROM estimates e WHERE {_own("e")}) END AS estimated,
            (SELECT booked_day FROM revisions v WHERE v.revision = a.revision) AS booked_day,
            (SELECT {_CHANGED("new", "k", _own("n"))} AS corrected {_CORRECTIONS}
                AND corrected IS NOT NULL ORDER BY k.revision DESC) AS corrected_reading,
            (SELECT sum(k.payment) {_CORRECTIONS}) AS adjustment,
            coalesce(b.figures, a.figures) AS figures
        FROM {_LOADS} CROSS JOIN instructions i ON {_own("i")}
            LEFT JOIN readings r ON {_own("r")} {_PAID}
            LEFT JOIN breakdowns b ON {_own("b")}
        ORDER BY x.day, x.market, x.load""",
    "fines": f"""
        SELECT x.day, x.label AS market, x.name AS load, {_paid("fine")} AS fine, x.market_day,
            x.statistic, x.type, nullif(x.bin, 0) AS bin, x.value, x.threshold,
            abs(x.value) - x.threshold AS "over"
        FROM {_FINED} {_PAID} WHERE coalesce(p.entry, a.entry)
        ORDER BY x.day, x.market, x.load, x.statistic, x.bin""",
    "loads": f"""
        SELECT x.name, count(DISTINCT x.day) AS days, total({_paid("earned")}) AS earned,
            total({_paid("fine")}) AS fines, total({_paid("charge")}) AS charges,
            total({_paid("payment")} + (SELECT total(k.payment) {_CORRECTIONS})) AS payment,
            count(DISTINCT CASE WHEN {_paid("fine")} THEN x.day END) AS days_fined,
            count(DISTINCT CASE WHEN NOT {_paid("compliant")} THEN x.day END) AS days_missed,
            total((SELECT total(k.payment) {_CORRECTIONS})) AS adjustments
        FROM {_LOADS} {_PAID} WHERE coalesce(p.entry, a.entry)
        GROUP BY x.name ORDER BY min(x.market * 1e9 + x.load), x.name""",
    "adjustments": f"""
        SELECT x.day, x.label AS market, x.name AS load, x.revision, x.booked_day,
            CASE WHEN a.late THEN 'late' WHEN {_NEW} IS NOT NULL THEN 'correction'
                ELSE 'knock-on' END AS kind,
            {_OLD} AS old_reading, {_NEW} AS new_reading, a.earned, a.fine, a.charge, a.payment,
            CASE WHEN {_NEW} IS NOT NULL THEN x.reason END AS reason, a.figures
        FROM {_BOOKED} CROSS JOIN adjustments a ON a.revision = x.revision AND {_own("a")}
        ORDER BY x.revision, x.day, x.load""",
    "schedules": f"""
        SELECT x.day, x.label AS market, x.name AS load, s.interval + 1 AS interval, t.price,
            s.baseline, s.reduction, s.charge, s.discharge, s.level,
            s.baseline - (s.reduction - s.charge + s.discharge) AS consumption,
            coalesce(
                (SELECT n.new FROM adjustments k CROSS JOIN revised_readings n
                    ON n.revision = k.revision AND {_CELL("n")}
                    WHERE {_own("k")} ORDER BY k.revision DESC),
                (SELECT reading FROM interval_readings r WHERE {_CELL("r")}),
                (SELECT reading FROM late_readings w WHERE {_CELL("w")})) AS reading
        FROM {_roster(_DAYS, "{chosen} AND " + _HAS_HORIZON)} CROSS JOIN schedules s ON {_own("s")}
            CROSS JOIN intervals t ON t.entry = x.entry AND t.interval = s.interval
        ORDER BY x.day, x.market, x.load, s.interval""",
    "horizons": f"""
        SELECT d.day, m.label AS market, d.price, {_HAS_HORIZON} AS whole_day,
            EXISTS (SELECT 1 FROM settlements s WHERE s.entry = d.entry) AS day_settled
        FROM {_DAYS} WHERE {{chosen}}""",
    "booked amounts": f"""
        SELECT x.name, p.payment FROM {_LOADS} CROSS JOIN payments p ON {_own("p")}
        UNION ALL
        SELECT x.name, a.payment
        FROM {_BOOKED} CROSS JOIN adjustments a ON a.revision = x.revision AND {_own("a")}""",
}
