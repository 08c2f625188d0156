"""Which price the operator knows when it instructs the loads, and how a backtest says so."""

from collections.abc import Sequence

from drmodel.common.errors import InputError, suggestion
from drmodel.fitting import Prices
from drmodel.fitting.intervals import Interval
from drmodel.fitting.supply.daily_prices import INSTRUCT_ON
from drmodel.studies.mechanism_set import MechanismChoice

WITH_FORESIGHT, DAY_AHEAD, LATEST = INSTRUCT_ON


def has_both_prices(prices: Prices | None) -> bool:
    """Whether there is a day-ahead price beside the one that values the saving."""
    return prices is not None and prices.day_ahead is not None


def price_to_instruct_on(asked_for: str | None, prices: Prices | None) -> str:
    """The user's choice, if the prices allow it. By default, one that is surely known ahead."""
    if asked_for is None:
        return DAY_AHEAD if has_both_prices(prices) else WITH_FORESIGHT
    if asked_for not in INSTRUCT_ON:
        hint = suggestion(str(asked_for), INSTRUCT_ON)
        raise InputError(f'--instruct-on cannot be "{asked_for}". {hint}')
    if asked_for != WITH_FORESIGHT and not has_both_prices(prices):
        raise InputError(
            f"--instruct-on {asked_for} needs a day-ahead price beside the real-time one. Give "
            "--prices FILE with --price-column and --day-ahead-price-column."
        )
    return asked_for


def check_can_plan_again(
    prices: Prices, horizon: Interval, chosen: Sequence[MechanismChoice]
) -> None:
    """Refuse `latest` where the rest of a day of several intervals cannot be planned again."""
    if horizon.intervals == 1:
        return
    if prices.impact:
        raise InputError(
            "--instruct-on latest plans a --horizon again only for a fleet that does not move the "
            "price. Drop --price-impact, or instruct on day-ahead."
        )
    for choice in chosen:
        if not choice.traits.instructs:
            raise InputError(
                f"{choice.label} gives no instructions, so --instruct-on latest cannot plan its "
                "days again. Instruct on day-ahead."
            )


def foresight_notes(instruct_on: str, prices: Prices | None, hours: Interval) -> tuple[str, ...]:
    """What the backtest takes the operator and the loads to know in time."""
    if hours.intervals == 1:
        return _known_of_prices(instruct_on, prices, "before the loads are instructed")
    when = "for the whole day when the day begins"
    of_loads = f"Each load is taken to know its own use, and each vehicle its sessions, {when}."
    return (*_known_of_prices(instruct_on, prices, when), of_loads)


def _known_of_prices(instruct_on: str, prices: Prices | None, when: str) -> tuple[str, ...]:
    if prices is None:
        return (
            f"The supply is assumed, and the net demand that sets its price is taken to be known "
            f"{when}. An operator that must forecast it saves less.",
        )
    if instruct_on == WITH_FORESIGHT:
        fix = "instruct on day-ahead or latest"
        if not has_both_prices(prices):
            fix = "give --day-ahead-price-column too"
        return (
            f"The price is taken to be known {when}. If it is published only afterwards, as "
            f"real-time and imbalance prices are, the saving is an upper bound: {fix}.",
        )
    told = "the day-ahead price"
    if instruct_on == LATEST:
        told += ", corrected by the real-time prices of intervals that have ended"
    notes = [
        f"Loads are instructed and paid at {told}. The saving is valued at the real-time price, "
        "and the operator bears the difference."
    ]
    if instruct_on == LATEST:
        notes.append(
            "Each real-time price is taken to be published as its interval ends, and the loads to "
            "need no notice."
        )
    return tuple(notes)
