"""Lanes with `believed`: the world runs on one model, and a filter on another follows it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..jit.intrinsics import state_of_lane
from ..problem.base import Problem
from ..problem.features import OBSERVATION_MODES
from ..problem.filter import Seen
from ..problem.views import Scene
from ..support.arrays import Ints, Observations, Record
from ..support.pickling import OwnsArrays
from .driver import OBSERVE, SKIP
from .runner import Batch, Runner, carried_out

_RAW = OBSERVATION_MODES.index("raw")


class BelievedLanes(OwnsArrays):
    """The beliefs of `count` lanes of `world`, by its `believed` model."""

    def __init__(self, world: Problem[Any], count: int) -> None:
        assert world.believed is not None
        self._runner = Runner(world.believed, world, count)
        self._batch = self._runner.started(count)
        self._raw = np.zeros((count, world.observation_size("raw")), np.float32)
        entries = np.arange(world.observation_size("state"))[None]
        self._belief_entries = world.beliefs_in(entries)[0]  # type: ignore[arg-type]

    def run(
        self,
        run_world: Callable[..., None],
        world: Batch,
        commands: Ints,
        observations: Observations,
        outcomes: Record,
        mode: int,
        *settings: int,
    ) -> None:
        """`run_world` is the compiled loop on `world`. It takes the arguments after that."""
        orders = commands if commands.ndim == 1 else commands[:, 0]
        is_step, is_run = orders >= 0, orders != SKIP
        has_stepped = is_step & ~world.clocks["terminated"]
        actions = carried_out(np.maximum(commands, 0), world.masks)
        run_world(commands, self._raw, outcomes, _RAW, *settings)

        info = {key: outcomes[key] for key in self._runner.problem.kernel.info_keys}
        self._runner.take_in(self._batch, Seen(actions, self._raw, info), has_stepped)
        without_steps = commands.copy()
        without_steps[is_step] = OBSERVE
        beliefs, _ = self._runner.run(self._batch, without_steps)

        if OBSERVATION_MODES[mode] == "state":
            without_steps[is_run] = OBSERVE
            run_world(without_steps, observations, outcomes.copy(), mode, *settings)
            observations[np.flatnonzero(is_run)[:, None], self._belief_entries] = beliefs[is_run]
        else:
            observations[is_run] = (self._raw if mode == _RAW else beliefs)[is_run]

    def with_own_belief(self, scene: Scene, lane: int) -> Scene:
        """The world's `scene` of a lane, showing this belief in the place of the true one."""
        own = self._runner.problem.scene(state_of_lane(self._batch.states, lane))
        believed = {gauge.label: gauge.believed for gauge in own.gauges}
        gauges = [
            replace(gauge, believed=believed.get(gauge.label, gauge.believed))
            for gauge in scene.gauges
        ]
        return replace(scene, gauges=tuple(gauges))
