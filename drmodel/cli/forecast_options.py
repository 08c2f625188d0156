"""The options for forecast bids and real prices, which `fit` and `backtest` share."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from drmodel.cli.fit_options import NET_DEMAND_PREFIX, NetDemandFlags
from drmodel.cli.meter_options import ReadFlags
from drmodel.cli.option_groups import options_of, renamed
from drmodel.cli.options import option_in_panel
from drmodel.common.errors import InputError

if TYPE_CHECKING:
    from drmodel.fitting import ForecastOptions, Prices

FORECAST, _PRICES, PRICES_PREFIX = "Forecast bids", "Real prices", "--prices-"


IndexMeters = Annotated[
    list[str] | None,
    option_in_panel(
        "--index-meter",
        "NAME",
        FORECAST,
        "A meter outside the programme, for references to follow. * is any text. Repeatable.",
    ),
]

InstructOn = Annotated[
    str | None,
    option_in_panel(
        "--instruct-on",
        "price|day-ahead|latest",
        _PRICES,
        "The price that loads are told. Default: day-ahead where both are given, else price.",
    ),
]


@dataclass(frozen=True)
class ForecastFlags:
    """Whether and how each day's bids are forecast."""

    on: Annotated[
        bool, option_in_panel("--forecast", None, FORECAST, "Bid from a forecast of the day.")
    ] = False
    gate_closure: Annotated[
        str | None,
        option_in_panel(
            "--gate-closure",
            "TIME",
            FORECAST,
            "Use only readings that ended before this on the day before. Default: 12:00.",
        ),
    ] = None
    file: Annotated[
        Path | None,
        option_in_panel(
            "--net-demand-forecast", "FILE", FORECAST, "Your own forecast of net demand."
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        option_in_panel(
            "--net-demand-forecast-column",
            "NAME",
            FORECAST,
            "Its column, in that file or else in those of --net-demand.",
        ),
    ] = None

    def options(self, net_demand: NetDemandFlags) -> "ForecastOptions | None":
        """How to forecast, or None without --forecast.

        The user's own forecast of net demand is read and scaled as its history, `net_demand`, is.
        """
        from drmodel.fitting import ForecastOptions, read_net_demand

        if not self.on:
            if self != ForecastFlags():
                raise InputError("--gate-closure and --net-demand-forecast need --forecast.")
            return None
        options = ForecastOptions("12:00" if self.gate_closure is None else self.gate_closure)
        if not (self.file or self.columns):
            return options
        if not net_demand.files:
            raise InputError("a forecast of net demand needs its history too. Give --net-demand.")
        reading = replace(net_demand.reading.options(NET_DEMAND_PREFIX), columns=self.columns or ())
        forecast = read_net_demand(self.file or net_demand.files, (), net_demand.scale, reading)
        return replace(options, net_demand=forecast)


# A type checker cannot follow `renamed`, whose annotation stands for the same class.
if TYPE_CHECKING:
    _PriceReadFlags = ReadFlags
else:
    _PriceReadFlags = renamed(ReadFlags, PRICES_PREFIX, _PRICES, ("dates", "labels", "timezone"))


@dataclass(frozen=True)
class PriceFlags:
    """Where real prices come from."""

    file: Annotated[
        Path | None,
        option_in_panel("--prices", "FILE", _PRICES, "Prices, in place of an assumed supply."),
    ] = None
    column: Annotated[
        str | None, option_in_panel("--price-column", "NAME", _PRICES, "The real-time price.")
    ] = None
    day_ahead_column: Annotated[
        str | None,
        option_in_panel(
            "--day-ahead-price-column", "NAME", _PRICES, "At which the forecast is bought."
        ),
    ] = None
    unit: Annotated[
        str | None,
        option_in_panel(
            "--price-unit", "UNIT", _PRICES, "MWh or kWh. Default: the header's, else MWh."
        ),
    ] = None
    impact: Annotated[
        float,
        option_in_panel(
            "--price-impact", "SLOPE", _PRICES, "The price's fall for each such unit shed."
        ),
    ] = 0.0
    reading: _PriceReadFlags = ReadFlags()  # noqa: RUF009 (it is frozen)

    def prices(self) -> "Prices | None":
        """Read the prices, or give None if no file was named."""
        from drmodel.fitting import read_prices

        if self.file is None:
            if self != PriceFlags():
                raise InputError("the options about prices need --prices FILE.")
            return None
        if self.reading.unit or self.reading.columns:
            raise InputError("for prices, give --price-unit and --price-column.")
        options = self.reading.options(PRICES_PREFIX)
        return read_prices(
            self.file, self.column, self.day_ahead_column, self.unit, self.impact, options
        )


FORECAST_ONLY_IN_FIT = ("--window", "--index-meter", *options_of(PriceFlags))
"""The flags that `backtest` always reads, and `fit` only with --forecast."""
