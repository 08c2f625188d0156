"""Fit on earlier days, then replay the real later days under each mechanism."""

from drmodel.studies.backtesting.backtests import Backtest, backtest

__all__ = ["Backtest", "backtest"]
