"""`backtest`: fit on some assets, and replay the policy and the plain rules on the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from maintenv.agents import solve
from maintenv.config import normalise_keys
from maintenv.config.faults import blaming
from maintenv.core import Floats, InputError, Table, number, task, whole_number
from maintenv.envs.asset import Asset, AssetParams, Dynamics
from maintenv.records import Fit
from maintenv.records.asset_log import asset_log_of
from maintenv.records.estimation import fit_sheet, kind_called
from maintenv.records.fitting.kind import Kind
from maintenv.records.fitting.lives.laws import LAWS, Lives, fit_law
from maintenv.records.fitting.lives.table import read_lives
from maintenv.records.reading import Sheet, Source, read_sheet, source_name
from maintenv.records.result import settled_options

from .cycles import Cycles, Rate, cost_rate, joined, rate_of
from .replay import Histories, ages_replayed, histories_of

MAX_FOLDS = 20
_MOST_AGES, _MOST_THRESHOLDS = 400, 60  # that are tried for a plain rule
_EVERY = (1, 2, 3, 4, 6, 8, 12)  # readings from one look to the next, where a look costs money
_MUCH_COMPLETED = 0.05  # of a rule's cycles
_SEARCH = {"tolerance": 3e-3, "time_limit": 5}  # where reports err

Fold = dict[str, tuple[Cycles, float | None]]  # by rule: its cycles, and its age or threshold


@dataclass(frozen=True)
class Backtest:
    """What each rule would have cost on assets that its fit had not seen.

    Attributes:
        rules: By name ("policy", "age", "threshold" where there are readings, "run-to-failure"), a
            dict with its `cost_rate` for a unit of time, that rate's 95% `interval`, the `failures`
            that it would have met, and its `settings`: the age or threshold of each fold.
        verdict: Which rule won, and how clearly.
        folds: Into how many the assets were split.
        time_unit: That of the cost rates, or None for that of the table's numbers.
        read: A few sentences on what the table was read as.
        notes: What was left out or assumed.
        fit: The fit to all the records.
    """

    rules: dict[str, dict[str, Any]]
    verdict: str
    folds: int
    time_unit: str | None
    read: list[str]
    notes: list[str]
    fit: Fit = field(repr=False)

    def as_json(self) -> dict[str, Any]:
        """Give the result as `maintenv backtest --json` prints it.

        Returns:
            The attributes but for `fit`, as plain values.
        """
        return {name: value for name, value in vars(self).items() if name != "fit"}

    def table(self) -> Table:
        """List the rules, from the cheapest.

        Returns:
            A row for each.
        """
        rows = [
            (
                name,
                *(number(x, 4) for x in (rule["cost_rate"], *rule["interval"])),
                rule["failures"],
            )
            for name, rule in sorted(self.rules.items(), key=lambda pair: pair[1]["cost_rate"])
        ]
        columns = (
            "rule",
            f"cost per {self.time_unit or 'time unit'}",
            "95% from",
            "to",
            "failures",
        )
        return Table(
            f"Costs on held-out assets, in {self.folds} folds", columns, rows, self.verdict
        )


def backtest(
    kind: str,
    records: Source,
    columns: Mapping[str, str] | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    folds: int = 5,
    problem: str = "Asset",
    **options: Any,
) -> Backtest:
    """Find what a policy would have cost on your records, beside the plain rules.

    The assets are split into folds. For each, an `Asset` is fitted and solved on the others, and
    the plain rules are tuned on those too. All are then replayed along the fold's own records.

    Args:
        kind: "lives", "wear", "states" or "monitoring".
        records: As for `fit`.
        columns: As for `fit`.
        params: The asset's other parameters. It needs `replacement_cost` and `failure_cost`.
        folds: Their number.
        problem: As for `fit`. Only "Asset" can be replayed.
        **options: As for `fit`.

    Returns:
        Each rule's cost, and a verdict.

    Raises:
        InputError: If `fit` would refuse the table, a cost is missing, or the records cannot show
            what a rule would have done.
    """
    chosen, source = kind_called(kind, problem), source_name(records)
    folds, given = (
        whole_number("folds", folds, 2, MAX_FOLDS),
        normalise_keys(params or {}, "params"),
    )
    _refuse_what_histories_cannot_show(chosen, given)
    with blaming(source):
        sheet = read_sheet(records, chosen.roles, columns, chosen.options.parse(options, "option"))
    whole = fit_sheet(kind, chosen, sheet.only(), given, source)
    asset = Asset(AssetParams.parse(whole.params))
    notes, by_fold = list(whole.notes), []
    notes += ["The groups are pooled, and share one law here."] * ("group" in sheet)
    with blaming(source), task("replaying the folds", folds) as report:
        if asset.dynamics.is_life:
            replayed = _on_lives(read_lives(sheet.only()).lives, asset, folds)
        else:
            replayed = _on_readings(kind, chosen, sheet, whole, folds, notes)
        for fold in replayed:
            by_fold.append(fold)
            report(len(by_fold), "")

    rules, rates = {}, {}
    for name in by_fold[0]:
        cycles = joined([fold[name][0] for fold in by_fold])
        rate = rates[name] = rate_of(cycles, asset.dynamics.failure_cost)
        rules[name] = {
            "cost_rate": rate.cost_rate,
            "interval": [rate.low, rate.high],
            "failures": round(float(cycles.units @ cycles.failed)),
            "settings": [fold[name][1] for fold in by_fold],
        }
    notes += _notes(rates, asset)
    return Backtest(rules, _verdict(rates), folds, whole.time_unit, whole.read, notes, whole)


def _refuse_what_histories_cannot_show(chosen: Kind, given: Mapping[str, Any]) -> None:
    if chosen.env != "Asset":
        raise InputError(f"only an Asset can be replayed along records, and not {chosen.env}")
    if given.get("treatments"):
        raise InputError(
            "treatments: records cannot show what another treatment would have done, so a backtest "
            "can only replace; leave them out"
        )
    if given.get("failure_cost") is None:
        raise InputError(
            "failure_cost: missing; a backtest needs cycles that end, by a replacement or a failure"
        )


def _on_lives(lives: Lives, whole: Asset, folds: int) -> Iterator[Fold]:
    """Each fold gets its share of the failures, and of the units of each row."""
    if lives.is_between.any():
        raise InputError(
            "these failures were only found at inspections, so the records cannot show whether "
            "replacing at a given age would have come first"
        )
    if lives.units[lives.failed].sum() < folds + 1:
        raise InputError(f"folds: {folds} need at least {folds + 1} failures; give fewer")
    order = np.lexsort((np.random.default_rng(0).random(len(lives.age)), lives.failed))
    lives = lives.only(order)._replace(row=np.arange(len(order)))
    counted = np.append(0, np.cumsum(lives.units))
    for fold in range(folds):
        held_out = np.diff((counted + fold) // folds)
        training = lives._replace(units=lives.units - held_out).only(lives.units > held_out)
        law = LAWS[whole.params.life_distribution or ""]
        shape, scale = np.exp(fit_law(law, training)[1].point).tolist()
        fitted = whole.params.as_json() | {"life_shape": shape, "life_scale": scale}
        asset = Asset(AssetParams.parse(fitted))
        best = solve(asset, refine=False).summary()["replace_at"]
        ages = {
            "policy": best,
            "age": _best_age_of_lives(training, asset.dynamics),
            "run-to-failure": None,
        }
        test = lives.only(held_out > 0)
        test = test._replace(row=test.row * folds + fold)
        yield {
            name: (
                ages_replayed(test, float(age or np.inf), asset.dynamics, held_out[held_out > 0]),
                age,
            )  # type: ignore[misc]
            for name, age in ages.items()
        }


def _best_age_of_lives(lives: Lives, dynamics: Dynamics) -> float | None:
    """The age that would have cost least on these very lives."""

    def cost_of(age: float) -> float:
        is_ended = lives.failed | (lives.age >= age)
        failed, length = lives.failed & (lives.age <= age), np.minimum(lives.age, age)
        cost = np.where(failed, dynamics.failure_cost, dynamics.action_costs[-1])
        return cost_rate(
            Cycles(lives.entry, length, is_ended, failed, length, cost, lives.units, lives.row)
        )

    ages = dynamics.period * _spread(lives.age.max() // dynamics.period, _MOST_AGES)
    best = float(min(ages, key=cost_of))
    return (
        best
        if cost_of(best) < cost_rate(ages_replayed(lives, np.inf, dynamics, lives.units))
        else None
    )


def _spread(top: float, most: int) -> Floats:
    """Whole numbers from 1 to `top`."""
    return np.unique(np.linspace(1, max(top, 1), most).round())


def _on_readings(
    kind: str, chosen: Kind, sheet: Sheet, whole: Fit, folds: int, notes: list[str]
) -> Iterator[Fold]:
    names, asset_of_row = sheet.only().assets()
    if len(names) < folds:
        raise InputError(f"folds: {folds} need as many assets, and there are {len(names)}")
    fold_of = dict(
        zip(names, np.random.default_rng(0).permutation(len(names)) % folds, strict=True)
    )
    fold_of_row = np.array([*fold_of.values(), -1])[asset_of_row]
    given = {name: value for name, value in whole.params.items() if name not in chosen.fitted}
    # The scale of the readings is the table's own, and is settled once for all folds.
    # A health index is no such scale, since it is learnt from the records.
    learnt = ("index", "bands") if "reading_1" in sheet else ()
    sheet = replace(sheet, options=settled_options(whole, without=learnt))
    for fold in range(folds):
        try:
            fitted = fit_sheet(
                kind, chosen, sheet.only(fold_of_row != fold), given, f"fold {fold + 1}"
            )
        except InputError as error:
            raise InputError(f"{error}; more folds leave more records to each fit") from None
        asset = Asset(AssetParams.parse(fitted.params))
        dynamics = asset.dynamics
        read = replace(sheet.only(), options=settled_options(fitted), notes=[])
        log = asset_log_of(read, dynamics, refuses_unknown_work=False)
        histories = histories_of(log, dynamics, seed=fold)
        notes += [note for note in read.notes if "was not new" in note and note not in notes]
        is_held_out = (
            np.array([fold_of[name] for name in log.timeline.names])[histories.asset] == fold
        )
        planner = solve(asset, **({"refine": False} if dynamics.errors is None else _SEARCH))
        test = histories.only(is_held_out)
        policy = test.by_policy(planner), None
        yield {"policy": policy, **_plain_rules(histories.only(~is_held_out), test, dynamics)}


def _plain_rules(training: Histories, test: Histories, dynamics: Dynamics) -> Fold:
    def at_age(histories: Histories, age: float) -> Cycles:
        return histories.cycles(dynamics, np.full(len(histories.asset), int(age)))

    never = training.reports.shape[1]
    ages = [*_spread(training.seen_until.max(initial=1), _MOST_AGES), never]
    age = min(ages, key=lambda age: cost_rate(at_age(training, age)))
    thresholds = (_spread(dynamics.reports, _MOST_THRESHOLDS) - 1).astype(int).tolist()
    tried = product(thresholds, _EVERY[:1] if dynamics.always_reports else _EVERY)
    rule = min(tried, key=lambda rule: cost_rate(training.by_threshold(dynamics, *rule)))
    threshold = dynamics.law.measures[rule[0]] if dynamics.errors is None else rule[0]
    return {
        "age": (at_age(test, age), None if age == never else float(age * dynamics.period)),
        "threshold": (test.by_threshold(dynamics, *rule), float(threshold)),
        "run-to-failure": (at_age(test, never), None),
    }


def _verdict(rates: dict[str, Rate]) -> str:
    policy, others = rates["policy"], {name: rates[name] for name in rates if name != "policy"}
    name = min(others, key=lambda name: others[name].cost_rate)
    rule = others[name]
    differences = np.quantile(rule.resampled - policy.resampled, [0.025, 0.975])
    is_clear = differences.prod() > 0 and max(policy.completed, rule.completed) < _MUCH_COMPLETED
    doubt = "" if is_clear else " These records cannot tell that apart from chance."
    low, high = sorted((rule.cost_rate, policy.cost_rate))
    saving = f"{1 - low / high:.1%}" if high else "0%"
    if rule.cost_rate <= policy.cost_rate:
        return f"A plain rule wins: {name} costs {saving} less than the policy.{doubt}"
    return f"The policy costs {saving} less than the best plain rule, which is {name}.{doubt}"


def _notes(rates: dict[str, Rate], asset: Asset) -> Iterator[str]:
    for name, rate in rates.items():
        if rate.completed >= _MUCH_COMPLETED:
            yield (
                f"The records end before {rate.completed:.0%} of the cycles of {name} do. That "
                "share rests on the fit, and the interval allows for its failing at once."
            )
    if asset.params.discount < 1:
        yield "The policy is the best under the discount, but these costs are plain averages."
