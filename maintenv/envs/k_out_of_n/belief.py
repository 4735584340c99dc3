"""What the operator knows. Nothing here draws a random number, so a log can be replayed too.

Components start and wear independently, and a report concerns one alone. So the belief about the
system is the product of one belief for each component.
"""

from ...core import Floats, jitable
from .model import NO_REPORT, Model


@jitable
def update_belief(
    model: Model, component: int, choice: int, report: int, belief: Floats, scratch: Floats
) -> float:
    """Carry one component's belief through a step, by Bayes' rule.

    Args:
        model: The problem's `model`.
        component: Its index, from 0.
        choice: `NOTHING`, `REPLACE` or `INSPECT`.
        report: The level that an inspection reported at the step's end, or `NO_REPORT`.
        belief: The chance of each level at the step's start. It is changed in place.
        scratch: An array at least as long as `belief`, which is overwritten.

    Returns:
        The chance that the report had. If that is 0, the belief is left as it was.
    """
    total = 0.0
    for level in range(model.levels):
        chance = 0.0
        for earlier in range(model.levels):
            chance += belief[earlier] * model.moves[component, choice, earlier, level]
        if report != NO_REPORT:
            chance *= model.inspection_error[component, level, report]
        scratch[level] = chance
        total += chance
    if total > 0.0:
        for level in range(model.levels):
            belief[level] = scratch[level] / total
    return total


@jitable
def down_chance(model: Model, beliefs: Floats, scratch: Floats) -> float:
    """Work out the chance that fewer than k components work.

    Args:
        model: The problem's `model`.
        beliefs: (components, levels), the belief about each component.
        scratch: An array of at least k entries, which is overwritten.

    Returns:
        The chance that the system is down.
    """
    # scratch[count] is the chance that exactly `count` of the components so far work.
    for count in range(model.k):
        scratch[count] = 0.0
    scratch[0] = 1.0
    for component in range(model.components):
        failed = beliefs[component, model.levels - 1]
        one_fewer = 0.0
        for count in range(model.k):
            as_many = scratch[count]
            scratch[count] = as_many * failed + one_fewer * (1.0 - failed)
            one_fewer = as_many
    chance = 0.0
    for count in range(model.k):
        chance += scratch[count]
    return chance
