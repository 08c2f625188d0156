"""Bid from earlier days, replay the real later days under each mechanism, and decide."""

from drmodel.studies.backtesting.advice import Advice, advise
from drmodel.studies.backtesting.backtests import backtest
from drmodel.studies.backtesting.benefits import Benefit
from drmodel.studies.backtesting.findings import Backtest

__all__ = ["Advice", "Backtest", "Benefit", "advise", "backtest"]
