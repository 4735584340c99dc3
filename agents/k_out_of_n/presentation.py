"""The system's policy as tables and as a picture.

The policy weighs all components together, so no short rule states it. We show the course that it
is likeliest to take, and what it does over many seeded episodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from maintenv.core import BLUE, VERMILION, Floats, Ints, Table, normalised
from maintenv.envs.k_out_of_n import CHOICES, INSPECT, NOTHING, REPLACE, down_chance

from .solver import Policy, System, play_policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EPISODES, _STEPS = 200, 50
_COURSE_STEPS = 15
_USUAL = (0.05, 0.95)  # the quantiles between which a chance is called usual
_MOST_DOTS = 3000  # in a panel
_STYLES = {NOTHING: ("0.7", "."), INSPECT: (BLUE, "."), REPLACE: (VERMILION, "x")}


class Sample(NamedTuple):
    """The steps of some episodes of the policy."""

    beliefs: Floats  # (steps, components, levels)
    choices: Ints  # (steps, components)


def sample_of(system: System, policy: Policy) -> Sample:
    episodes = play_policy(system, policy, (_EPISODES, _STEPS), np.random.default_rng(0))
    beliefs = episodes.reshape(-1, system.components, system.levels)
    return Sample(beliefs, system.choices[policy.actions(beliefs)])


def rates(system: System, sample: Sample) -> dict[str, float]:
    """The work in a mean step, and the share of steps that the system is up."""
    steps, scratch = len(sample.beliefs), np.zeros(system.components)
    down = sum(down_chance(system.model, belief, scratch) for belief in sample.beliefs)
    return {
        "inspections": float((sample.choices == INSPECT).sum() / steps),
        "replacements": float((sample.choices == REPLACE).sum() / steps),
        "up_time": float(1 - down / steps),
    }


def likeliest_course(system: System, policy: Policy, action_names: Sequence[str]) -> Table:
    """The first steps, if each inspection gives its likeliest report."""
    components, belief = np.arange(system.components), system.model.start
    rows: list[list[str | float | None]] = []
    for step in range(1, _COURSE_STEPS + 1):
        action = int(policy.actions(belief[None])[0])
        masses = system.every_branch(belief[None])[0]
        is_open = system.branch_choices == system.choices[action, :, None]
        branches = (masses.sum(axis=2) * is_open).argmax(axis=1)
        reports = ", ".join(str(branch - INSPECT) for branch in branches if branch >= INSPECT)
        chances = " ".join(f"{chance:4.0%}" for chance in belief[:, -1])
        rows.append([str(step), chances, action_names[action], reports or None])
        belief = normalised(masses[components, branches])
    return Table(
        "The policy's first steps, if each inspection gives its likeliest report",
        ("step", "chance that each has failed", "action", "levels reported"),
        rows,
        f"Level 0 is new and level {system.levels - 1} is failed. For any other course, give the "
        "belief to the planner's predict.",
    )


def habits(sample: Sample) -> Table:
    """How often each component gets each kind of work, and at what chance of having failed."""
    rows: list[list[str | float | None]] = []
    for component, choices in enumerate(sample.choices.T):
        rows.append([str(component + 1)])
        for work in (INSPECT, REPLACE):
            failed = sample.beliefs[choices == work, component, -1]
            usual = "{:.0%} to {:.0%}".format(*np.quantile(failed, _USUAL)) if len(failed) else None
            rows[-1] += [f"{len(failed) / len(choices):.1%}", usual]
    return Table(
        "Work on each component",
        ("component", "inspected in", "at a chance of", "replaced in", "at a chance of"),
        rows,
        f"Shares of the steps in {_EPISODES} episodes of {_STEPS}. The chance is that the "
        "component has failed, in nine cases out of ten.",
    )


def plot_policy(figure: Figure, sample: Sample) -> None:
    """A panel for each component: its choice, by its own chance of failure and the others'."""
    failed, choices = sample.beliefs[:_MOST_DOTS, :, -1], sample.choices[:_MOST_DOTS]
    count = failed.shape[1]
    columns = math.ceil(math.sqrt(count))
    panels = figure.subplots(
        math.ceil(count / columns), columns, sharex=True, sharey=True, squeeze=False
    ).ravel()
    for component, axes in enumerate(panels[:count]):
        own = failed[:, component]
        others = failed.sum(axis=1) - own
        for choice, (colour, marker) in _STYLES.items():
            shown = choices[:, component] == choice
            style = {"color": colour, "markersize": 3, "alpha": 0.6, "label": CHOICES[choice]}
            axes.plot(own[shown], others[shown], marker, **style)
        axes.set_title(f"Component {component + 1}")
    for axes in panels[count:]:
        axes.remove()
    figure.supxlabel("chance that it has failed (probability)", fontsize="medium")
    figure.supylabel("other components expected to have failed (count)", fontsize="medium")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), markerscale=2.5)
