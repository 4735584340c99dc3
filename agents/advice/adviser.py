"""What a problem provides so that `advise` can read its logs.

An adviser resets a lane of the env for each asset, brings the lane's state up to the log's last
row with the env's own belief update, and lets the env write the observation. Nothing is drawn on
the way, and the hidden part of the state plays no role.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from maintenv.core import (
    RESET,
    Bools,
    Floats,
    InputError,
    Ints,
    Lanes,
    Problem,
    lane_capacity,
    loop_of,
)
from maintenv.records.reading import Overview, ReadOptions, Roles, Sheet, Timeline

from ..base import Planner
from .result import AssetAdvice

ProblemT = TypeVar("ProblemT", bound=Problem[Any])

MAX_REPLAY_WORK = 2e9  # steps of all assets together, times the numbers that one step changes
_ESTIMATED = "The planner's action values are not exact here, so the losses are estimates."


class Wording(NamedTuple):
    """One asset's part of an `AssetAdvice` that only its problem can give."""

    advice: str
    belief: dict[str, Any]
    due_in: int | None = None


class Adviser(ABC, Generic[ProblemT]):
    """One log, replayed.

    Args:
        problem: The problem.
        sheet: The log, with the columns of `roles`.

    Attributes:
        roles: The columns of the problem's log.
        options: The options of reading it.
        records: The kinds of records whose tables it reads too.
        timeline: The log's entries in order.
        observations: The belief observation of each lane, now.
        allowed: (lanes, actions), whether an action can be taken now.

    Raises:
        InputError: If the log is impossible, or past a limit.
    """

    roles: ClassVar[Roles]
    options: ClassVar[type[ReadOptions]] = ReadOptions
    records: ClassVar[tuple[str, ...]] = ()

    def __init__(self, problem: ProblemT, sheet: Sheet) -> None:
        self.problem = problem
        self._past_limit: dict[int, tuple[int, str]] = {}
        self.timeline, lanes = self.replay(sheet)
        self.observations = lanes.beliefs()
        self.allowed: Bools = lanes.masks > 0

    @classmethod
    def forms(cls, problem: Any) -> "list[type[Adviser[Any]]]":
        """An adviser for each set of columns that the problem's logs can have."""
        return [cls]

    @abstractmethod
    def replay(self, sheet: Sheet) -> tuple[Timeline, Lanes]:
        """Check the log, and bring `new_lanes` to its last rows."""

    @abstractmethod
    def word(self, planner: Planner, actions: Ints) -> Iterable[Wording]:
        """Each asset's action and belief, for people."""

    def overview(self) -> Overview:
        """What the log was read as."""
        return self.timeline.overview(None)

    def decide(self, planner: Planner) -> tuple[Ints, Floats]:
        """Each asset's action, and what each action loses beside it; NaN if it is not allowed."""
        if not planner.exact_q:
            self.timeline.sheet.notes.append(_ESTIMATED)
        values = planner.action_values(self.observations)
        assets = np.arange(len(values))
        actions = planner.choose(self.observations, values)
        actions = np.where(self.allowed[assets, actions], actions, 0)  # as the env does
        losses = np.maximum(values[assets, actions][:, None] - values, 0.0)
        return actions, np.where(self.allowed, losses, np.nan)

    def advise(self, planner: Planner) -> list[AssetAdvice]:
        actions, losses = self.decide(planner)
        plain_losses = np.where(np.isnan(losses), np.array(None), losses).tolist()
        wordings = self.word(planner, actions)
        assets = [
            AssetAdvice(name, action, wording.advice, wording.belief, lost, wording.due_in)
            for name, action, wording, lost in zip(
                self.timeline.names, actions.tolist(), wordings, plain_losses, strict=True
            )
        ]
        for asset, (action, advice) in self._past_limit.items():
            only = [0.0 if each == action else None for each in range(losses.shape[1])]
            assets[asset] = replace(
                assets[asset], action=action, advice=advice, losses=only, past_limit=True
            )
        return assets

    def set_past_limit(self, timeline: Timeline, entries: Bools, action: int, cause: str) -> None:
        """Tell the assets of `entries` that they are past a limit, so that they block no other.

        Args:
            timeline: The log.
            entries: The entries that pass the limit.
            action: The action that is nearest to what such an asset needs.
            cause: The limit and what to do about it, as a clause.

        Raises:
            InputError: If no asset is left, since then the limit or its unit is likely wrong.
        """
        for asset in np.unique(timeline.asset[entries]).tolist():
            self._past_limit.setdefault(asset, (action, f"It is past its limit: {cause}."))
        if len(self._past_limit) == len(timeline.names):
            timeline.refuse(entries, cause)
        timeline.note("The problem's limit is passed by {}", entries, "asset")

    def new_lanes(self, count: int) -> Lanes:
        """So many lanes of the env, each at the start of an episode."""
        if count > (most := lane_capacity(self.problem)):
            raise InputError(
                f"{count:,} assets exceed the limit of {most:,} for these parameters; split the log"
            )
        lanes = Lanes(self.problem, count, "belief")
        lanes.run(np.full(count, RESET))
        return lanes

    def take_in_all(
        self, take_in: Callable[..., bool], timeline: Timeline, entries: Any, impossible: str
    ) -> Lanes:
        """Replay a log in compiled code.

        Args:
            take_in: A `jitable` function of the model, an asset's state, `entries` and an index
                into them. It updates the belief, and returns whether the entry was possible.
            timeline: The log.
            entries: A NamedTuple of arrays, each with an item for each entry of `timeline`.
            impossible: The message for an entry that was not possible.

        Returns:
            A lane for each asset.
        """
        lanes = self.new_lanes(len(timeline.names))
        model = self.problem.model_for_thread(len(timeline.names))
        stopped_at = loop_of(take_in)(model, lanes.states, timeline.asset, entries)
        timeline.refuse(np.arange(len(timeline)) == stopped_at, impossible)
        return lanes


def check_work(steps: Ints, size: int) -> None:
    """Refuse a log whose `steps` would take minutes, with `size` numbers changed in each."""
    total, most = steps.sum(dtype=np.float64), MAX_REPLAY_WORK // size
    if total > most:
        raise InputError(
            f"the log spans {total:,.0f} steps in all, and the limit for these parameters is "
            f"{most:,.0f}; check the unit of time, or leave out the early rows"
        )


def note_decided(timeline: Timeline, decided: Bools) -> None:
    """Note the assets whose last entry is `decided`: it has an action already."""
    timeline.note(
        "The advice is for the moment before the work that is logged on the last row of {}. If "
        "that work is done, add the row that follows it",
        decided & timeline.is_last,
        "asset",
    )


def note_time_unit(timeline: Timeline) -> None:
    """For a problem whose parameters may count time in any unit."""
    if timeline.unit and not timeline.sheet.options.time_unit:
        timeline.sheet.notes.append(
            f"Dates are counted in {timeline.unit}s, so the parameters must be too; "
            "--option time_unit sets that."
        )
