"""Which programme to run, if any: the backtest's figures, weighed with what gaming would cost."""

from drmodel.studies.backtesting.advice.advising import Advice, advise

__all__ = ["Advice", "advise"]
