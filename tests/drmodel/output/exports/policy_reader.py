"""A policy evaluated by the manual alone, with nothing but the standard library."""

import itertools
import math

FAR = 1e12
"""Stands for an endless limit."""


def listed(terms):
    return terms if isinstance(terms, list) else [terms]


def lines(cost):
    """Each straight line between points: where it starts, its height there, and its slope."""
    pairs = itertools.pairwise(cost.get("points", []))
    return [(x, y, (v - y) / (u - x)) for (x, y), (u, v) in pairs]


def value(cost, x):
    total = cost.get("quadratic", 0) * x * x + cost.get("linear", 0) * x
    total += sum(t["coefficient"] * abs(x) ** t["exponent"] for t in listed(cost.get("power", [])))
    total += sum(
        t["scale"] * math.expm1(t["rate"] * x) for t in listed(cost.get("exponential", []))
    )
    if found := lines(cost):
        start, height, slope = max([found[0], *(line for line in found if line[0] <= x)])
        total += height + slope * (x - start)
    return total


def marginal(cost, x):
    total = 2 * cost.get("quadratic", 0) * x + cost.get("linear", 0)
    for term in listed(cost.get("power", [])):
        p = term["exponent"]
        total += math.copysign(term["coefficient"] * p * abs(x) ** (p - 1), x)
    for term in listed(cost.get("exponential", [])):
        total += term["scale"] * term["rate"] * math.exp(min(term["rate"] * x, 700))
    if found := lines(cost):
        total += max([found[0], *(line for line in found if line[0] <= x)])[2]
    return total


def bids(case):
    if "load_columns" not in case:
        return case.get("loads", [])
    columns, found, row = case["load_columns"], [], 0

    def entry(key, place):
        return columns[key][place if len(columns[key]) > 1 else 0]

    for place, name in enumerate(columns["name"]):
        types = []
        for _ in range(entry("type_count", place)):
            keys = {"baseline", "min_reduction", "max_reduction", "block"} & set(columns)
            kind = {key: entry(key, row) for key in keys}
            kind["name"] = columns["type_names"][entry("type", row)]
            kind["cost"] = {key: entry(key, row) for key in ("quadratic", "linear")}
            if extra := entry("extra_cost", row):
                kind["cost"] |= columns["extra_costs"][extra - 1]
            types.append(kind)
            row += 1
        found.append({"name": name, "count": entry("count", place), "types": types})
    return found


def reported(case, reports):
    """Each load's name and reported type."""
    for bid in bids(case):
        types = {kind.get("name", str(k)): kind for k, kind in enumerate(bid["types"], 1)}
        count = bid.get("count", 1)
        for copy in range(1, count + 1):
            name = bid["name"] if count == 1 else f"{bid['name']}-{copy}"
            yield name, types[reports[name]]


def first_where(holds, low, high):
    """The least number in the range for which `holds`, which is true from there on."""
    if holds(low):
        return low
    while low < (middle := (low + high) / 2) < high and high - low > 1e-18:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def content_range(party, price):
    cost, low, high = party
    low, high = max(low, -FAR), min(high, FAR)
    if set(cost) <= {"quadratic", "linear"} and cost.get("quadratic"):
        x = min(max((price - cost.get("linear", 0)) / (2 * cost["quadratic"]), low), high)
        return x, x
    least = first_where(lambda x: marginal(cost, x) >= price, low, high)
    return least, first_where(lambda x: marginal(cost, x) > price, low, high)


def convex_rule(parties, need):
    def total(price):
        return sum(content_range(party, price)[1] for party in parties)

    if sum(low for _, low, _ in parties) >= need:
        movable = (marginal(cost, low) for cost, low, high in parties if low < high)
        price = min(movable, default=0)
    else:
        price = first_where(lambda price: total(price) >= need, -1e6, 1e6)
    ranges = [content_range(party, price) for party in parties]
    starts = [min(max(0, least), most) for least, most in ranges]
    missing = need - sum(starts)
    room = [abs(ends[missing > 0] - x) for ends, x in zip(ranges, starts, strict=True)]
    if max(room) > FAR / 2:
        room = [float(width > FAR / 2) for width in room]
    share = missing / sum(room) if sum(room) else 0
    return price, [x + share * width for x, width in zip(starts, room, strict=True)]


def stretches(cost, low, high, block):
    if block:
        levels = range(round(low / block), round(high / block) + 1)
        return [(cost, k * block, k * block) for k in levels]
    bends = [b[0] for a, b in itertools.pairwise(lines(cost)) if b[2] < a[2] and low < b[0] < high]
    return [(cost, *ends) for ends in itertools.pairwise([low, *bends, high])]


def evaluate(policy, net_demand, reports):
    """The price, the reserve, and each load's reduction and consumption; None if unbalanced."""
    assert (policy["kind"], policy["format"]) == ("policy", 1)
    loads, reserve = dict(reported(policy["case"], reports)), policy["case"]["reserve"]
    baselines = [kind.get("baseline", 0) for kind in loads.values()]
    need = net_demand + sum(baselines) - policy["dispatch"]
    choices = [
        stretches(
            kind["cost"],
            float(kind.get("min_reduction", 0)),
            float(kind.get("max_reduction", baseline)),
            kind.get("block", 0),
        )
        for kind, baseline in zip(loads.values(), baselines, strict=True)
    ]
    limits = float(reserve.get("min", "-inf")), float(reserve.get("max", "inf"))
    choices.append(stretches(reserve["cost"], *limits, 0))
    outcomes = []
    for parties in itertools.product(*choices):
        if sum(party[1] for party in parties) <= need <= sum(party[2] for party in parties):
            price, x = convex_rule(parties, need)
            cost = sum(value(party[0], amount) for party, amount in zip(parties, x, strict=True))
            outcomes.append((cost, price, x))
    if not outcomes:
        return None
    _, price, x = min(outcomes)
    instructions = {name: (cut, d - cut) for name, cut, d in zip(loads, x, baselines, strict=False)}
    return price, x[-1], instructions
