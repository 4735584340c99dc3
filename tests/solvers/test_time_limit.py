"""The one clock behind every `time_limit`, on a wall clock that the test moves."""

from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import event

from maintenv.agents.solvers import NO_LIMIT, OutOfTime, TimeLimit, time_limit


@pytest.fixture
def wall(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(time_limit, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_limit_is_up_when_its_seconds_have_passed(wall):
    limit = TimeLimit(5)
    wall.now += 3
    limit.check()
    assert (limit.elapsed, limit.remaining) == pytest.approx((3, 2))
    wall.now += 3
    assert limit.is_up() and limit.remaining == 0 and not NO_LIMIT.is_up()
    with pytest.raises(OutOfTime):
        limit.check()


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_compiling_does_not_count(wall):
    limit = TimeLimit(5)
    with event.install_timer("numba:compiler_lock", lambda seconds: setattr(wall, "took", seconds)):
        numba.njit(lambda x: x + 1)(1)
    wall.now += wall.took + 1
    assert limit.elapsed == pytest.approx(1, abs=wall.took / 2)


def test_batches_grow_until_they_take_a_hundredth_of_a_second_and_end_with_the_time(wall):
    sizes = []
    for size in TimeLimit(1).batch_sizes():
        sizes.append(size)
        wall.now += size * 1e-4
    assert sizes[:9] == [1, 2, 4, 8, 16, 32, 64, 128, 64]
    assert np.sum(sizes[:-1]) * 1e-4 <= 1 <= np.sum(sizes) * 1e-4
