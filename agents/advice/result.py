"""Advice as the user gets it."""

from dataclasses import dataclass, field
from typing import Any

from maintenv.core import Observations


@dataclass(frozen=True)
class AssetAdvice:
    """What one asset should do now.

    Attributes:
        asset: Its name in the log, or "" if the log has no such column.
        action: The env's number for the action.
        advice: The same in words.
        belief: What the log says about the asset's condition. The keys depend on the problem.
        losses: For each action, what taking it now would lose, in the reward's unit, if the best
            is done from then on. It is 0 for the best, and None for one that is not allowed.
        due_in: For a site or an `Asset`, the periods until its next work is due, unless news comes
            first. It is None where that is not known yet, and for the other problems.
        past_limit: Whether the asset is beyond what the problem allows, such as a machine worn
            past its failure level. Then the advice says so, and no other action is allowed.
        remaining_life: For an `Asset` that can fail, the 5%, 50% and 95% quantiles of the time
            until it does, if nothing is done.
    """

    asset: str
    action: int
    advice: str
    belief: dict[str, Any]
    losses: list[float | None]
    due_in: int | None = None
    past_limit: bool = False
    remaining_life: list[float | None] | None = None


@dataclass(frozen=True)
class Advice:
    """What each asset of a log should do now.

    Attributes:
        assets: The advice for each, in the natural order of their names.
        action_names: The name of each action.
        notes: What was left out or assumed, and what a fitted config warns of.
        observations: Each asset's belief observation, which any agent of the env can act on. A
            fleet has one for all its sites. That of an asset past its limit means nothing.
        read: A few sentences on what the log was read as: its assets, failures and times.
        note_lines: For each note on some lines of the log, that `note` and all of its `lines`.
    """

    assets: list[AssetAdvice]
    action_names: tuple[str, ...]
    notes: list[str]
    observations: Observations = field(repr=False, compare=False)
    read: list[str] = field(default_factory=list)
    note_lines: list[dict[str, Any]] = field(default_factory=list)

    def as_json(self) -> dict[str, Any]:
        """Give the advice as `maintenv advise --json` prints it.

        Returns:
            A dictionary of plain JSON values, with all attributes but `observations`.
        """
        return {
            "read": self.read,
            "assets": [dict(vars(asset)) for asset in self.assets],
            "action_names": list(self.action_names),
            "notes": self.notes,
            "note_lines": self.note_lines,
        }
