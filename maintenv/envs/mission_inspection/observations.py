"""Observations of mission inspection: their entries, reading them back, and which are possible.

A belief observation holds, in this order:

| Feature | Entries | Meaning |
|---|---|---|
| `budget_left` | 1 | the share of the budget that is left |
| `picks` | actions - 1 | 1 for each pick so far, so that entry a stands for action a |
| `readings` | states of all sites | if adaptive: each inspected site's reading, one-hot |
| `fit_chances` | scenarios | if adaptive: 2q - 1, where q is the chance of being fit |

The kernel writes them, in `observe_belief`.
"""

import numpy as np

from ...core import (
    OBSERVATION_TOLERANCE,
    Bools,
    Feature,
    Floats,
    Ints,
    Observations,
    brief,
    require_possible,
)
from .metric.plans import Picks
from .metric.posterior import Readings
from .study import Study


def belief_features(study: Study) -> tuple[Feature, ...]:
    features = (Feature("budget_left"), Feature("picks", len(study.actions) - 1))
    if not study.params.adaptive:
        return features
    readings = Feature("readings", int(study.site_sizes.sum()))
    return (*features, readings, Feature("fit_chances", len(study.weights), low=-1.0))


def raw_features(study: Study) -> tuple[Feature, ...]:
    features = (Feature("budget_left"), Feature("last_pick", len(study.actions) - 1))
    if not study.params.adaptive:
        return features
    return (*features, Feature("last_reading", int(study.site_sizes.max())))


def hidden_features(study: Study) -> tuple[Feature, ...]:
    return (Feature("site_states", len(study.sites)), Feature("fit", len(study.weights)))


def decode(study: Study, beliefs: Observations) -> tuple[Picks, Readings]:
    """The picks and the readings in a batch of beliefs, each of shape (beliefs, sites)."""
    plans = np.zeros((len(beliefs), len(study.sites)), np.int16)
    readings = np.zeros_like(plans)
    rows, entries = _entries_set(beliefs)

    is_pick = (entries > 0) & (entries < len(study.actions))
    picks = entries[is_pick]
    plans[rows[is_pick], study.actions["site"][picks]] = picks

    if study.params.adaptive:
        starts = _reading_starts(study)
        is_reading = (entries >= starts[0]) & (entries < starts[-1])
        rows, entries = rows[is_reading], entries[is_reading]
        sites = np.searchsorted(starts, entries, side="right") - 1
        is_inspected = plans[rows, sites] > 0
        readings[rows, sites] = (entries - starts[sites]) * is_inspected
    return plans, readings


def fit_chances(study: Study, beliefs: Observations) -> Floats:
    """The chances of being fit that adaptive beliefs show, of shape (beliefs, scenarios)."""
    return np.asarray((beliefs[:, -len(study.weights) :] + 1) / 2, np.float64)


def check_beliefs(study: Study, beliefs: Observations) -> None:
    """Refuse beliefs whose picks and readings cannot occur.

    Only their structure is checked, and nothing that depends on costs or rates, since an agent
    may play in an env with other parameters than it was made for.

    Args:
        study: The problem's study.
        beliefs: A batch of belief observations, each entry within its bounds.

    Raises:
        InputError: If a row is impossible. The message names the entries.
    """
    _check_flags(study, beliefs)
    plans, _ = decode(study, beliefs)
    _check_picks(study, beliefs, plans)
    if study.params.adaptive:
        _check_readings(study, beliefs, plans)


def _entries_set(beliefs: Observations) -> tuple[Ints, Ints]:
    """The row and the entry of everything nearer to 1 than to 0. Quicker than `np.nonzero`."""
    rows, entries = np.divmod(np.flatnonzero(beliefs > 0.5), beliefs.shape[1])
    return rows, entries


def _reading_starts(study: Study) -> Ints:
    """The entry at which each site's readings start, and last their end. Shape (sites + 1,)."""
    return np.cumsum(np.append(len(study.actions), study.site_sizes))


def _check_flags(study: Study, beliefs: Observations) -> None:
    """Each pick and each reading is 0 or 1."""
    end = _reading_starts(study)[-1] if study.params.adaptive else len(study.actions)
    flags = beliefs[:, 1:end]
    is_whole = (flags <= OBSERVATION_TOLERANCE) | (flags >= 1 - OBSERVATION_TOLERANCE)
    if not is_whole.all():
        row, column = _first_fault(is_whole)
        feature = "picks" if 1 + column < len(study.actions) else "readings"
        fault = f"entry {1 + column} ({feature}) should be 0 or 1 (got {flags[row, column]:g})"
        require_possible(np.asarray(is_whole.all(axis=1)), fault)


def _check_picks(study: Study, beliefs: Observations, plans: Picks) -> None:
    """No site is picked twice, and only picks spend the budget."""
    actions = study.actions
    is_picked = beliefs[:, 1 : len(actions)] > 0.5
    # A plan holds one pick for each site, so decoding has dropped any second one.
    once_each = is_picked.sum(axis=1) == (plans > 0).sum(axis=1)
    if not once_each.all():
        picks = 1 + np.flatnonzero(is_picked[once_each.argmin()])
        site = np.bincount(actions["site"][picks]).argmax()
        entries = ", ".join(map(str, picks[actions["site"][picks] == site]))
        fault = f"entries {entries} (picks) inspect {brief(study.sites[site].name)} more than once"
        require_possible(once_each, fault)

    is_explained = plans.any(axis=1) | (beliefs[:, 0] >= 1 - OBSERVATION_TOLERANCE)
    require_possible(is_explained, "entry 0 (budget_left) should be 1 while nothing is picked")


def _check_readings(study: Study, beliefs: Observations, plans: Picks) -> None:
    """Each inspected site has one reading, and no other has any."""
    starts = _reading_starts(study)
    is_read = beliefs[:, : starts[-1]] > 0.5
    counts = np.add.reduceat(is_read, starts[:-1], axis=1, dtype=np.int16)  # (beliefs, sites)
    matches_plan = counts == (plans > 0)
    if not matches_plan.all():
        row, site = _first_fault(matches_plan)
        name = brief(study.sites[site].name)
        wanted = f"be 0, since {name} is not picked"
        if plans[row, site]:
            wanted = f"hold exactly one 1, since {name} is picked"
        fault = f"entries {starts[site]} to {starts[site + 1] - 1} (readings) should {wanted}"
        require_possible(matches_plan.all(axis=1), fault)


def _first_fault(is_sound: Bools) -> tuple[int, int]:
    row, column = np.argwhere(~is_sound)[0]
    return int(row), int(column)
