"""`drmodel backtest`."""

from drmodel.cli import output, run_options, terminal
from drmodel.cli.backtest_options import BacktestFlags
from drmodel.cli.given_flags import Given, with_given
from drmodel.cli.option_groups import with_groups
from drmodel.cli.programme.overriding import with_programme
from drmodel.cli.unused_flags import Run, with_unused_notes

EXAMPLE = "sample --report decision.html"


@with_given
@with_programme
@with_groups
def backtest(*, flags: BacktestFlags, given: Given) -> None:
    """Replay real days under every mechanism, and compare each with no programme.

    A programme file, which drmodel init writes, can take the place of the meter files and the
    flags. A flag overrides its key, and --no-forecast and the like turn off a key that is true.
    """
    from drmodel.output.summaries.backtest import backtest_summary
    from drmodel.studies import backtesting

    run_options.wanted_days(flags.out, flags.table_format, flags.load_days, flags.loads)
    if flags.report is not None:
        from drmodel.output.reporting.files import PAGES, check_suffixes

        check_suffixes([flags.report], PAGES)
    arguments = flags.arguments()
    replayed = backtesting.backtest(**arguments, made_up=given.made_up)
    assert replayed.basis is not None
    run = Run(given, replayed.basis.mechanisms, arguments["types"])
    replayed = with_unused_notes(replayed, "backtest", run)
    advice = None if flags.report is None else backtesting.advise(replayed)
    written = [] if flags.out is None else replayed.save(flags.out, flags.table_format)
    if flags.report is not None:
        from drmodel.output.reporting.decision import save_decision

        save_decision(replayed, flags.report, advice)
        written.append(flags.report)
    if flags.as_json:
        output.print_json(replayed.to_dict() | {"advice": advice and advice.to_dict()})
        return
    terminal.print_summary(backtest_summary(replayed, advice, flags.loads or ()))
    output.say_written(written)
