"""A small market whose every label could be taken for markup, a formula or a delimiter."""

from drmodel import Case, Cost, Discrete, Load, LoadType, Supplier, Units

NAMES = [
    "<script>alert(1)</script>",
    "=1+1",
    'Bäckerei "Nord", Halle 2',
    "<b>x</b> &amp; %{x}",
    "007",
]
TITLE = "</title><img src=x onerror=alert(2)> {{ 7*7 }}"


def odd_case():
    loads = [
        Load(
            name,
            [LoadType(0.6, Cost(3 + k), "<i>low</i>", 4), LoadType(0.4, Cost(12), "=high", 6)],
            reference_baseline=5,
        )
        for k, name in enumerate(NAMES)
    ]
    return Case(
        TITLE,
        generator=Supplier(Cost(0.5, 20)),
        reserve=Supplier(Cost(5, 40)),
        net_demand=Discrete([5, 20, 40]),
        loads=loads,
        units=Units("kWh", "<u>$</u>", 60),
        assumed=["=2+2 <b>all</b>"],
    )
