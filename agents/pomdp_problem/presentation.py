"""A POMDP's policy as tables and as a picture, in the model's own names."""

from __future__ import annotations

import heapq
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintenv.core import IDLE, PALETTE, RESET, Floats, Ints, Lanes, Table
from maintenv.envs.pomdp import POMDP, shortened

from ..base import Planner

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 20
_MOST_STATES_NAMED = 3
_MOST_OBSERVATIONS_NAMED = 5
_DECIMALS = 9  # beliefs that agree to these are one row
_EPISODES, _STEPS = 200, 40  # of the simulation behind the picture
_MOST_CHANCES_SIMULATED = 2_000_000  # episodes times states
_MOST_BARS = 12
_COLOURS = PALETTE[:7]


class _Row(NamedTuple):
    """A belief that the policy meets. `branches` has each likely observation, and its key."""

    belief: Floats
    steps_left: int
    action: int
    branches: list[tuple[int, bytes]]
    more_branches: bool


def policy_tables(problem: POMDP, planner: Planner) -> list[Table]:
    return [_walk_table(problem, planner), _certain_table(problem, planner)]


def _walk_table(problem: POMDP, planner: Planner) -> Table:
    rows, labels = _likeliest_rows(problem, planner), problem.labels
    numbers = {key: number for number, key in enumerate(rows, 1)}
    has_horizon = problem.params.horizon is not None
    cells: list[list[str | float | None]] = []
    for number, row in enumerate(rows.values(), 1):
        onward = [f"{labels.observations[o]}: {numbers.get(key, '?')}" for o, key in row.branches]
        then = ", ".join(onward + ["..."] * row.more_branches) or "the end"
        belief, action = _described(row.belief, labels.states), labels.actions[row.action]
        cells.append([number, *[row.steps_left] * has_horizon, belief, action, then])
    columns = ("row", *["steps left"] * has_horizon, "likeliest states", "action", "next row")
    note = "Start in row 1. After each action, the observation says which row is next."
    if any(key not in rows for row in rows.values() for _, key in row.branches):
        note += " Only the likeliest rows are shown, and ? stands for the others."
    return Table("Policy", columns, cells, note)


def _likeliest_rows(problem: POMDP, planner: Planner) -> dict[bytes, _Row]:
    """The beliefs that the policy is likeliest to meet soon, by their keys, from the start on."""
    matrices, horizon = problem.matrices, problem.params.horizon
    rows: dict[bytes, _Row] = {}
    # Each holds minus the chance of getting there, a count that breaks ties, and where it is.
    waiting, count = [(-1.0, 0, matrices.start, horizon or 0)], 0
    while waiting and len(rows) < _MOST_ROWS:
        priority, _, belief, steps_left = heapq.heappop(waiting)
        if _key(belief, steps_left) in rows:
            continue
        action = int(planner.act(problem.encode(belief[None], steps_left))[0])
        moves, emissions = matrices.of_action(action)
        predicted = belief @ moves
        chances = predicted @ emissions
        possible = 0 if steps_left == 1 else np.count_nonzero(chances)
        likeliest = np.argsort(-chances, kind="stable")[: min(possible, _MOST_OBSERVATIONS_NAMED)]
        branches = []
        for seen in sorted(likeliest.tolist()):
            following = predicted * emissions[:, [seen]].toarray()[:, 0] / chances[seen]
            count, place = count + 1, (following, max(steps_left - 1, 0))
            heapq.heappush(waiting, (priority * chances[seen], count, *place))
            branches.append((seen, _key(*place)))
        has_more = bool(possible > len(branches))
        rows[_key(belief, steps_left)] = _Row(belief, steps_left, action, branches, has_more)
    return rows


def _key(belief: Floats, steps_left: int) -> bytes:
    return np.append(belief.round(_DECIMALS), steps_left).tobytes()


def _described(belief: Floats, states: tuple[str, ...]) -> str:
    likeliest = np.argsort(-belief, kind="stable")[:_MOST_STATES_NAMED]
    named = [state for state in likeliest if belief[state] >= 0.001 or state == likeliest[0]]
    return ", ".join(f"{states[state]} {100 * belief[state]:.3g}%" for state in named)


def _certain_table(problem: POMDP, planner: Planner) -> Table:
    states = problem.labels.states
    shown = min(len(states), _MOST_ROWS)
    beliefs = problem.encode(np.eye(shown, len(states)), problem.params.horizon or 0)
    actions, values = planner.act(beliefs), planner.action_values(beliefs).max(axis=1)
    rows = [
        (states[state], problem.action_names[actions[state]], float(values[state]))
        for state in range(shown)
    ]
    note = "The planner works on the beliefs that follow from the start, and may do worse on these."
    if shown < len(states):
        note += f" They are the first {shown} of {len(states)} states."
    return Table("If the first state were known", ("state", "action", "value"), rows, note)


def plot_policy(figure: Figure, problem: POMDP, planner: Planner) -> None:
    from matplotlib.patches import Patch

    states, actions = _simulated(problem, planner)
    over_time, by_state = figure.subplots(1, 2)
    uses = np.bincount(actions.ravel(), minlength=len(problem.action_names)).astype(float)
    has_two_states = len(problem.labels.states) == 2
    if has_two_states:
        chances = np.linspace(0, 1, 401)
        line = problem.encode(np.column_stack([1 - chances, chances]), problem.params.horizon or 0)
        uses[planner.act(line)] += 0.5
    commonest = np.argsort(-uses, kind="stable")[: min(np.count_nonzero(uses), len(_COLOURS))]
    coloured = sorted(commonest.tolist())
    colour_of = np.full(len(uses), len(coloured))  # by action; the rare ones share the last
    colour_of[coloured] = range(len(coloured))
    colours = [*_COLOURS[: len(coloured)], IDLE]

    _plot_over_time(over_time, colour_of[actions], colours)
    if has_two_states:
        values = planner.action_values(line).max(axis=1)
        by_state.scatter(chances, values, 8, np.array(colours)[colour_of[planner.act(line)]])
        label = f"chance of {shortened(problem.labels.states[1])}"
        by_state.set(
            title="First action and value by belief", xlabel=label, ylabel="value (reward)"
        )
    else:
        _plot_by_state(by_state, problem, states.ravel(), colour_of[actions].ravel(), colours)
    names = [shortened(problem.action_names[action]) for action in coloured]
    names += ["another action"] * bool(np.count_nonzero(uses) > len(coloured))
    patches = [Patch(color=colour) for colour in colours[: len(names)]]
    # matplotlib would hide a label that starts with an underscore, but not after a space.
    figure.legend(patches, [f" {name}" for name in names], loc="outside lower center", ncols=3)


def _simulated(problem: POMDP, planner: Planner) -> tuple[Ints, Ints]:
    """The (steps, episodes) hidden states and actions of a short, seeded simulation."""
    episodes = min(_EPISODES, _MOST_CHANCES_SIMULATED // len(problem.labels.states))
    lanes = Lanes(problem, episodes, "belief")
    lanes.set_keys(np.random.default_rng(0).bit_generator.random_raw(episodes))
    states, actions = [], [np.full(episodes, RESET)]
    for _ in range(min(_STEPS, problem.params.horizon or _STEPS)):
        beliefs, _ = lanes.run(actions[-1])
        states.append(lanes.states.status["state"].copy())
        actions.append(planner.act(beliefs))
    return np.array(states), np.array(actions[1:])


def _plot_over_time(axes: Axes, used: Ints, colours: list[str]) -> None:
    """`used` is the (steps, episodes) colour of each action."""
    from matplotlib.ticker import MaxNLocator

    steps, below = np.arange(1, len(used) + 1), np.zeros(len(used))
    for index, colour in enumerate(colours):
        shares = (used == index).mean(axis=1)
        axes.bar(steps, shares, 1.0, below, color=colour)
        below += shares
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    axes.set(title="Actions over time", xlabel="step", ylabel="share of simulated episodes")
    axes.set(xlim=(0.5, len(used) + 0.5), ylim=(0, 1))


def _plot_by_state(
    axes: Axes, problem: POMDP, states: Ints, used: Ints, colours: list[str]
) -> None:
    """`states` and `used` hold the hidden state and the action's colour of each step."""
    met, visits = np.unique(states, return_counts=True)
    shown = np.sort(met[np.argsort(-visits, kind="stable")[:_MOST_BARS]])
    places, before = np.arange(len(shown)), np.zeros(len(shown))
    for index, colour in enumerate(colours):
        shares = np.array([(used[states == state] == index).mean() for state in shown])
        axes.barh(places, shares, left=before, color=colour)
        before += shares
    axes.set_yticks(places, [shortened(problem.labels.states[state]) for state in shown])
    axes.invert_yaxis()
    title = "Actions by hidden state" + (" (commonest)" if len(shown) < len(met) else "")
    axes.set(title=title, xlabel="share of the steps in that state", xlim=(0, 1))
