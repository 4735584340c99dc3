"""A plan as the user gets it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from maintenv.core import Table, number, with_margin

from . import presentation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plan:
    """This period's work under one budget, and what follows from that budget. All sums are costs.

    Attributes:
        budget: For each period, or None for no limit.
        work: The funded jobs, from the largest gain for the money. Each has its `asset`, `kind`,
            `action` in words and `cost`, and its `gain` over waiting, after that cost.
        forecast: For each `period` from 1, the mean `spending`, `replacements` and `failures`, the
            shares of the assets by condition as `levels`, and the `price` of its budget.
        cost: That of the plan over `horizon` periods, by simulation: its spending, the users' costs
            and the failures, and what the assets' wear at the end will still cost.
        cost_margin: Half of its 95% interval.
        bound: No plan within the budget costs less.
        price: What one more unit of this period's budget would save, beyond its own cost.
        unaffordable: The assets whose every useful job exceeds the budget.
        level_names: The bands of condition in `levels`, from the worst.
        period: Its length, in `time_unit`.
        time_unit: That of the fit, or None for that of the table's numbers.
        horizon: The periods that the plan looks ahead.
        read: A few sentences on what the table was read as.
        notes: What was left out or assumed.
        budgets: With several budgets, a plan for each. This one is then that of the first.
    """

    budget: float | None
    work: list[dict[str, Any]] = field(repr=False)
    forecast: list[dict[str, Any]] = field(repr=False)
    cost: float
    cost_margin: float
    bound: float
    price: float
    unaffordable: list[str]
    level_names: list[str]
    period: float
    time_unit: str | None
    horizon: int
    read: list[str]
    notes: list[str]
    budgets: list[Plan] = field(default_factory=list, repr=False)

    def as_json(self) -> dict[str, Any]:
        """Give the plan as `maintenv plan --json` prints it.

        Returns:
            The attributes as plain values; `budgets` only if there are several.
        """
        data = {name: value for name, value in vars(self).items() if name != "budgets"}
        return data | (
            {"budgets": [each.as_json() for each in self.budgets]} if self.budgets else {}
        )

    def headline(self) -> str:
        """Sum the plan up.

        Returns:
            A few sentences.
        """
        budget = "no limit" if self.budget is None else f"a budget of {number(self.budget, 8)}"
        cost = " ± ".join(with_margin(self.cost, self.cost_margin)).removesuffix(" ± 0")
        spent = number(sum(job["cost"] for job in self.work), 6)
        worth = f" One more unit of budget now would save {number(self.price, 3)}." * (
            self.price > 0
        )
        return (
            f"With {budget}, this period has {len(self.work):,} jobs, for {spent}. Over "
            f"{self.horizon:,} periods the plan costs {cost}, and none can cost "
            f"less than {number(self.bound, 5)}.{worth}"
        )

    def tables(self, most_jobs: int = 20) -> list[Table]:
        """List the work, the forecast and any comparison of budgets.

        Args:
            most_jobs: How many jobs to show.

        Returns:
            The tables that `maintenv plan` prints.
        """
        rows = [
            (
                job["asset"],
                job["kind"],
                job["action"],
                number(job["cost"], 5),
                number(job["gain"], 4),
            )
            for job in self.work[:most_jobs]
        ]
        more = f"{len(self.work) - len(rows):,} more follow; --out writes them all. " * (
            len(self.work) > len(rows)
        )
        note = f"{more}A gain is what the job saves over waiting for a period, after its cost."
        columns = ("asset", "kind", "job", "cost", "gain")
        work = Table("This period's work, by gain for the money", columns, rows, note)
        forecast = presentation.forecast_table(self.forecast, self.level_names)
        return [*([self._comparison()] if self.budgets else []), work, forecast]

    def _comparison(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for each in self.budgets:
            failures = sum(row["failures"] for row in each.forecast)
            figures = (each.cost, each.cost_margin, each.bound, failures, each.price)
            shown = (
                number(figure, digits)
                for figure, digits in zip(figures, (5, 2, 5, 4, 3), strict=True)
            )
            worst = f"{each.forecast[-1]['levels'][0]:.1%}"
            rows.append(
                (
                    "no limit" if each.budget is None else number(each.budget, 8),
                    len(each.work),
                    *shown,
                    worst,
                )
            )
        columns = (
            "budget",
            "jobs now",
            "cost",
            "± 95%",
            "bound",
            "failures",
            "price",
            "worst at the end",
        )
        note = "The failures and the share in the worst condition are those of the periods shown."
        return Table("The budgets side by side", columns, rows, note)

    def plot(self, figure: Figure) -> None:
        """Draw the forecast.

        Args:
            figure: An empty matplotlib figure.
        """
        presentation.plot_forecast(figure, self.forecast, self.level_names)
