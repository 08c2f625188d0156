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
    """One strategy on fresh seasons, against honesty on the same days."""

    name: str
    description: str
    """The plan that was best on the training days."""
    loads: int
    """How many take part. The figures are theirs together."""
    gain: float
    gain_interval: tuple[float, float]
    """With 95% confidence, all the intervals of one trial hold at once."""
    fines: float
    """Fines, and charges for missed instructions. `gain` is net of them."""
    caught: float
    """The share of seasons with a fine or a charge on a day when honesty had none."""
    first_detected: int | None
    """The median first such day, among those seasons."""
    extra_payment: float
    """How much more the liar is paid."""
    system_cost: float
    """How much the social cost rises."""
    operator_cost: float
    """How much more the operator spends if the other loads are kept as well off as they were."""
    optimum: float | None
    """The gain that the strategy's linear or dynamic program found, if it has one."""
    optimum_is_exact: bool

    @property
    def pays(self) -> bool:
        """Whether the whole interval is above 0."""
        return self.gain_interval[0] > 0

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "gain_interval": list(self.gain_interval), "pays": self.pays}


@dataclass(frozen=True)
class Trial:
    """One load under one mechanism."""

    load: str
    mechanism: str
    days: int
    currency: str
    honest_utility: float
    honest_fines: float
    strategies: tuple[Score, ...]
    shirking: Score | None
    """What the meter tolerance gives away. That is no lie, so it stands apart."""
    rolling_reference: Score | None = None
    """What a reference that followed the load's own use would give away. It stands apart too."""

    def __getitem__(self, strategy: str) -> Score:
        scores = {score.name: score for score in self.scores}
        if strategy not in scores:
            raise InputError(f'"{strategy}" was not scored. {suggestion(strategy, scores)}')
        return scores[strategy]

    @property
    def scores(self) -> tuple[Score, ...]:
        """The strategies, and then those that stand apart."""
        return (*self.strategies, *filter(None, (self.shirking, self.rolling_reference)))

    @property
    def best_strategy(self) -> str | None:
        """The single load's lie that gains most, among those shown to pay."""
        best = self._best(1)
        return best.name if best else None

    @property
    def best_gain(self) -> float:
        """Its gain, or 0: a lower bound on what a liar could make."""
        best = self._best(1)
        return best.gain if best else 0.0

    @property
    def best_gain_interval(self) -> tuple[float, float] | None:
        best = self._best(1)
        return best.gain_interval if best else None

    @property
    def verdict(self) -> str:
        """In plain words."""
        best, pair = self._best(1), self._best(2)
        lies = [score for score in self.strategies if score.loads == 1]
        if best:
            cost = best.system_cost * self.days
            text = (
                f"lying pays: {self.load} makes {self._season(best)} by {best.name}, "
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
        if (rolling := self.rolling_reference) and rolling.pays:
            text += f"; a rolling reference would give away {self._money(rolling.gain * self.days)}"
        return f"Under {self.mechanism}, {text}."

    def to_dict(self) -> dict[str, Any]:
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
        paying = [score for score in self.strategies if score.loads == loads and score.pays]
        return max(paying, key=lambda score: score.gain, default=None)

    def _money(self, amount: float) -> str:
        return f"{number(amount, 3)} {self.currency}".rstrip()

    def _season(self, score: Score) -> str:
        text = f"{self._money(score.gain * self.days)} more in {self.days:,} days"
        if self.honest_utility > score.gain / 100:
            text += f" ({score.gain / self.honest_utility:,.0%} of what it gains honestly)"
        return text


@dataclass(frozen=True)
class Stress(Shown):
    """What `stress` found. Index it by a mechanism's label, or by (label, load)."""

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
