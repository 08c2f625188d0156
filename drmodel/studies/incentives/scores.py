"""What a stress test found. Money is per day, in the case's currency."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from drmodel.common.errors import InputError, suggestion
from drmodel.common.text import number
from drmodel.common.views import Shown

FORMAT = 1


@dataclass(frozen=True)
class Score:
    """One strategy on fresh seasons, against honesty on the same days. Money is per day.

    Attributes:
        name: The strategy's name.
        description: What its plan does. That plan was its best on the training days.
        loads: How many loads take part. The figures are theirs together.
        gain: How much more they gain than they would honestly, net of `fines`.
        gain_interval: With 95% confidence, all the intervals of one trial hold at once.
        fines: Their fines, and charges for missed instructions.
        caught: The share of seasons with a fine or a charge on a day when honesty had none.
        first_detected: The median first such day, from 1, among those seasons. None if there are
            none.
        extra_payment: How much more they are paid.
        system_cost: How much the social cost rises.
        operator_cost: How much more the operator spends if the other loads are kept as well off as
            they were.
        optimum: The gain that the strategy's linear or dynamic program found, if it has one.
        optimum_is_exact: Whether that is free of sampling and of simplification.
    """

    name: str
    description: str
    loads: int
    gain: float
    gain_interval: tuple[float, float]
    fines: float
    caught: float
    first_detected: int | None
    extra_payment: float
    system_cost: float
    operator_cost: float
    optimum: float | None
    optimum_is_exact: bool

    @property
    def pays(self) -> bool:
        """Whether the whole interval is above 0."""
        return self.gain_interval[0] > 0

    def to_dict(self) -> dict[str, Any]:
        """Every field and `pays`, ready for JSON."""
        return {**asdict(self), "gain_interval": list(self.gain_interval), "pays": self.pays}


@dataclass(frozen=True)
class Trial:
    """One load under one mechanism. Index it by a strategy's name for that strategy's `Score`.

    Attributes:
        load: The load's name.
        mechanism: The mechanism's label.
        days: The length of a season.
        currency: The currency of all money.
        honest_utility: What the load gains a day over staying out, if it is honest.
        honest_fines: What it is fined or charged a day even so.
        strategies: A score for each lie that could be told.
        shirking: What the meter tolerance gives away, if that was tried. It is no lie, so it does
            not count towards the best gain.
        rolling_reference: What a reference that followed the load's own use would give away, if
            that was tried. The real reference is frozen, so it does not count either.
    """

    load: str
    mechanism: str
    days: int
    currency: str
    honest_utility: float
    honest_fines: float
    strategies: tuple[Score, ...]
    shirking: Score | None
    rolling_reference: Score | None = None

    def __getitem__(self, strategy: str) -> Score:
        scores = {score.name: score for score in self.scores}
        if strategy not in scores:
            raise InputError(f'"{strategy}" was not scored. {suggestion(strategy, scores)}')
        return scores[strategy]

    @property
    def scores(self) -> tuple[Score, ...]:
        """The scores of the strategies, and then those of shirking and the rolling reference."""
        return (*self.strategies, *filter(None, (self.shirking, self.rolling_reference)))

    @property
    def best_strategy(self) -> str | None:
        """The single load's lie that gains most, among those shown to pay."""
        best = self._best(1)
        return best.name if best else None

    @property
    def best_gain(self) -> float:
        """The daily gain of `best_strategy`, or 0: a lower bound on what a liar could make."""
        best = self._best(1)
        return best.gain if best else 0.0

    @property
    def best_gain_interval(self) -> tuple[float, float] | None:
        """The interval of that gain, or None if no lie is shown to pay."""
        best = self._best(1)
        return best.gain_interval if best else None

    @property
    def verdict(self) -> str:
        """One sentence on whether lying pays, with money for the whole season."""
        best, pair = self._best(loads=1), self._best(loads=2)
        lies = [score for score in self.strategies if score.loads == 1]
        if best:
            cost = best.system_cost * self.days
            text = (
                f"lying pays: {self.load} makes {self._gain_in_words(best)} by {best.name}, "
                f"is caught in {best.caught:.0%} of seasons, and "
                f"{'saves' if cost < 0 else 'costs'} the system {self._money(abs(cost))}"
            )
        elif lies:
            most = max(score.gain_interval[1] for score in lies) * self.days
            text = f"no lie that was tried is shown to pay {self.load} in {self.days:,} days"
            if most > 1e-6 * abs(self.honest_utility) * self.days:
                text += f", though a gain of up to {self._money(most)} cannot be ruled out"
        else:
            text = f"none of these strategies gives {self.load} a lie to tell on its own"
        if pair:
            text += f"; two loads in collusion make {self._money(pair.gain * self.days)}"
        if self.shirking and self.shirking.pays:
            text += f"; the meter tolerance is worth {self._money(self.shirking.gain * self.days)}"
        rolling = self.rolling_reference
        if rolling and rolling.pays:
            text += f"; a rolling reference would give away {self._money(rolling.gain * self.days)}"
        return f"Under {self.mechanism}, {text}."

    def to_dict(self) -> dict[str, Any]:
        """The trial's figures and scores, ready for JSON."""
        interval = self.best_gain_interval
        return {
            "load": self.load,
            "mechanism": self.mechanism,
            "honest_utility": self.honest_utility,
            "honest_fines": self.honest_fines,
            "best_gain": self.best_gain,
            "best_gain_interval": interval and list(interval),
            "best_strategy": self.best_strategy,
            "strategies": [score.to_dict() for score in self.strategies],
            "shirking": self.shirking and self.shirking.to_dict(),
            "rolling_reference": self.rolling_reference and self.rolling_reference.to_dict(),
            "verdict": self.verdict,
        }

    def _best(self, loads: int) -> Score | None:
        """The paying strategy of that many loads that gains most."""
        paying = [score for score in self.strategies if score.loads == loads and score.pays]
        return max(paying, key=lambda score: score.gain, default=None)

    def _money(self, amount: float) -> str:
        return f"{number(amount, 3)} {self.currency}".rstrip()

    def _gain_in_words(self, score: Score) -> str:
        text = f"{self._money(score.gain * self.days)} more in {self.days:,} days"
        if self.honest_utility > score.gain / 100:
            text += f" ({score.gain / self.honest_utility:,.0%} of what it gains honestly)"
        return text


@dataclass(frozen=True)
class Stress(Shown):
    """What `stress` found. Index it by a mechanism's label, or by (label, load), for a `Trial`.

    Attributes:
        trials: One for each tested load under each mechanism.
        days: The length of a season.
        replications: How many fresh seasons each strategy was scored on.
        seed: The seed that they were drawn with.
        currency: The currency of all money.
        notes: What was left out or assumed, and why.
    """

    trials: tuple[Trial, ...]
    days: int
    replications: int
    seed: int
    currency: str
    notes: tuple[str, ...]

    def __getitem__(self, key: str | tuple[str, str]) -> Trial:
        """With no load named, the one that gains most under that mechanism."""
        mechanism, load = (key, None) if isinstance(key, str) else key
        trials = [trial for trial in self.trials if trial.mechanism == mechanism]
        if not trials:
            known = dict.fromkeys(trial.mechanism for trial in self.trials)
            raise InputError(f'"{mechanism}" was not run. {suggestion(mechanism, known)}')
        loads = {trial.load: trial for trial in trials}
        if load is None:
            return max(trials, key=lambda trial: trial.best_gain)
        if load not in loads:
            raise InputError(f'"{load}" was not tested. {suggestion(load, loads)}')
        return loads[load]

    @property
    def worst(self) -> Trial:
        """The trial in which a lie gains most."""
        return max(self.trials, key=lambda trial: trial.best_gain)

    @property
    def verdict(self) -> str:
        """A sentence for each mechanism, about the load that gains most under it."""
        mechanisms = dict.fromkeys(trial.mechanism for trial in self.trials)
        return "\n".join(self[mechanism].verdict for mechanism in mechanisms)

    def table(self) -> pd.DataFrame:
        """A row for each load, mechanism and strategy."""
        rows = []
        for trial in self.trials:
            for score in trial.scores:
                figures = score.to_dict()
                low, high = figures.pop("gain_interval")
                head = {"load": trial.load, "mechanism": trial.mechanism}
                head["strategy"] = figures.pop("name")
                gain = {"gain": figures.pop("gain"), "gain_low": low, "gain_high": high}
                rows.append({**head, **gain, "honest_utility": trial.honest_utility, **figures})
        table = pd.DataFrame(rows)
        return table.astype({"first_detected": "Int64", "optimum": float}) if rows else table

    def to_dict(self) -> dict[str, Any]:
        """Every trial under "trials", and the worst one's keys at the top as well."""
        return {
            "format": FORMAT,
            **self.worst.to_dict(),
            "verdict": self.verdict,
            "days": self.days,
            "replications": self.replications,
            "seed": self.seed,
            "currency": self.currency,
            "trials": [trial.to_dict() for trial in self.trials],
            "notes": list(self.notes),
        }
