"""One period's production, sampled exactly without drawing the wear of every item.

The period's total wear is drawn first. Given its two ends, the path between is a gamma bridge,
which is filled in only where it decides something: at a failure, and at items that could be
defective. Time is counted in items here, so item i starts at time i.
"""

import math
from fractions import Fraction

import numpy as np

from ...core import Floats, Record, jitable
from ...core.sampling import beta, exponential, gamma, uniform
from .model import HEALTH_BANDS, Model, defect_chance
from .params import MachiningCenterParams

_ROUNDING = 1e-12
_MOST_PARTS = 10_000


@jitable
def produce(model: Model, rng: Record, health: float) -> tuple[float, float, int]:
    """The final health, the time of failure (`demand` if there is none) and the defectives."""
    end = float(model.demand)
    wear = _wear_over(model, rng, end)
    if wear < model.failure_level - health:
        defectives = _defectives(model, rng, 0, model.demand, 0.0, health, end, health + wear)
        return min(health + wear, model.failure_level), end, defectives
    failure, last_health = _first_passage(model, rng, health, wear)
    interrupted = int(failure)
    defectives = _defectives(model, rng, 0, interrupted, 0.0, health, failure, last_health)
    defectives += uniform(rng) < model.defect_floor  # the renewed machine makes that item
    wear = _wear_over(model, rng, end - failure)
    defectives += _defectives(model, rng, interrupted + 1, model.demand, failure, 0.0, end, wear)
    return min(wear, model.failure_level), failure, defectives


@jitable
def _wear_over(model: Model, rng: Record, items: float) -> float:
    return gamma(rng, model.wear_shape * model.takt * items) / model.wear_rate


@jitable
def _is_below_chance(model: Model, mark: float, health: float) -> bool:
    """Whether `mark < defect_chance(model, health)`. The edges of its band mostly settle that."""
    band = int(min(health * (HEALTH_BANDS / model.failure_level), HEALTH_BANDS - 1.0))
    least: float = model.band_chances[band]
    if least <= mark < model.band_chances[band + 1]:
        return mark < defect_chance(model, health)
    return mark < least


@jitable
def _first_passage(model: Model, rng: Record, health: float, wear: float) -> tuple[float, float]:
    """When the period's `wear` takes `health` to the failure level, and the health just before.

    Gamma wear moves by jumps alone. A jump picked in proportion to its size lies at a uniform
    time, and splits the wear into (before, jump, after) by a Dirichlet law whose middle shape is 1.
    Either it is the jump that crosses, or the search goes on to one side of it.
    """
    start, end = 0.0, model.demand * (1.0 - 2.0**-52)
    headroom = model.failure_level - health
    while headroom > 0.0:
        time = start + (end - start) * uniform(rng)
        before = _wear_over(model, rng, time - start)
        after = _wear_over(model, rng, end - time)
        scale = wear / (before + exponential(rng) / model.wear_rate + after)
        before, after = before * scale, after * scale
        if before >= headroom:
            end, wear = time, before
        elif wear - after >= headroom:
            return time, health + before
        else:
            health += wear - after
            start, headroom, wear = time, min(headroom - (wear - after), after), after
    return start, health


@jitable
def _defectives(
    model: Model,
    rng: Record,
    first: int,
    stop: int,
    time: float,
    health: float,
    end: float,
    end_health: float,
) -> int:
    """Defectives among items `first` to `stop - 1`, on a path from `health` to `end_health`.

    An item is defective if a uniform mark falls below its chance. Chances only grow along the
    path, so a mark above the last chance is skipped, and one below the latest known is a defect.
    """
    highest = defect_chance(model, end_health)
    if highest == 0.0:
        return 0
    mean_skip = -1.0 / math.log1p(-highest)
    shape = model.wear_shape * model.takt
    item, count = first - 1, 0
    while True:
        skipped = exponential(rng) * mean_skip
        if skipped >= stop - item - 1:
            return count
        item += 1 + int(skipped)
        mark = highest * uniform(rng)
        is_defective = _is_below_chance(model, mark, health)
        if not is_defective and item > time:
            health += (end_health - health) * beta(rng, shape * (item - time), shape * (end - item))
            time, is_defective = float(item), _is_below_chance(model, mark, health)
        count += is_defective


def delay_changes(params: MachiningCenterParams) -> Floats:
    """The time that a period takes beyond its allowance, by action and by failure (no, yes)."""
    planned = params.production_time + np.array([0.0, params.repair_time, params.overhaul_time])
    changes = np.add.outer(planned, [0.0, params.renewal_time]) - params.period
    return np.where(np.abs(changes) > _ROUNDING * params.period, changes, 0.0)


def delay_unit(params: MachiningCenterParams) -> float:
    """The longest time of which every delay is a multiple; tiny if the durations share none."""
    sizes = [abs(float(change)) for change in delay_changes(params).flat if change]
    least = min(sizes, default=params.period)
    ratios = (Fraction(size / least).limit_denominator(_MOST_PARTS) for size in sizes)
    return least / math.lcm(*(ratio.denominator for ratio in ratios))
