import re

import numpy as np
import pytest
from pv_string.reference import PATCHY, SLOW

from maintenv.core import InputError
from maintenv.envs.pv_string import Dynamics, PVStringEnv, PVStringParams


def changed(matrix, row, column, value):
    matrix = np.array(matrix, float)
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rates": changed(SLOW, 2, 1, -1)}, "rates[2][1]: a rate should not be negative"),
        ({"rates": changed(SLOW, 0, 1, 1)}, "rates[0][1]: leads upwards"),
        ({"rates": [SLOW, SLOW, changed(SLOW, 1, 2, 1)]}, "rates[2][1][2]: leads upwards"),
        ({"rates": changed(SLOW, 1, 1, -1)}, "rates[1][1]: the diagonal"),
        ({"rates": changed(SLOW, 1, 0, np.nan)}, "rates[1][0]: should be a finite number"),
        ({"rates": changed(SLOW, 1, 0, 2e9)}, "rates[1][0]: the limit is 1e+09"),
        ({"rates": [SLOW, SLOW]}, "rates: expected 3 matrices"),
        ({"rates": [[0, 0], [1]]}, "rates: should be a square matrix"),
        ({"rates": [SLOW, SLOW, [[0, 0], [1, 0, 0]]]}, "rates[2]: should be a square matrix"),
        ({"rates": [SLOW, SLOW, [[0]]]}, "rates[2]: should have from 2 to 16 levels"),
        ({"rates": [[], SLOW, SLOW]}, "rates[0]: should have from 2 to 16 levels"),
        ({"rates": []}, "rates: should have from 2 to 16 levels"),
        ({"rates": [[]]}, "rates: should have from 2 to 16 levels"),
        ({"rates": np.zeros((17, 17))}, "rates: should have from 2 to 16 levels"),
        ({"rates": 0.1}, "rates: should be"),
        ({"panels": 8}, "panels: the limit is 7 panels of 5 levels"),
        ({"panels": 10, "rates": SLOW}, "panels: the limit is 9 panels of 3 levels"),
        ({"panels": 10**9}, "(got 1000000000), for at most 12 panels"),
        ({"panels": 0}, "panels: should be greater"),
        ({"discount": 1}, "discount: should be less than 1"),
        ({"discount": 1 - 1e-12}, "discount: too close to 1"),
        ({"reading_interval": 0}, "reading_interval: should be greater than 0"),
        ({"inspection_time": 2e6}, "inspection_time: should be less"),
        ({"maintenance_cost": [1, 2]}, "maintenance_cost: expected 3 numbers, one per panel"),
        ({"maintenance_cost": [1, -2, 3]}, "maintenance_cost[1]: should be greater"),
        ({"maintenance_time": [1] * 4}, "maintenance_time: expected 3 numbers"),
        ({"maintenance_time": [1] * 4}, "(`panels` sets how many)"),
        ({"revenue": [0, 1]}, "revenue: expected 5 numbers, one per level"),
        ({"revenue": [0, 1]}, "(the size of `rates` sets how many)"),
        ({"inspection_error": np.eye(5) * 0.9}, "inspection_error[0]: the row should sum to 1"),
        ({"inspection_error": np.eye(4)}, "inspection_error: should be a square matrix, 5 by 5"),
        ({"inspection_error": []}, "inspection_error: should be a square matrix"),
        (
            {"rates": SLOW, "repair_outcome": changed(PATCHY, 1, 0, -0.1)},
            "repair_outcome[1][0]: a chance should be from 0 to 1",
        ),
        ({"structure": "bridge"}, 'structure: should be "series"'),
        ({"structure": None}, 'structure: should be "series"'),
        ({"structure": "4-out-of-3"}, "structure: with 3 panels"),
        ({"structure": "2-out-of-4"}, "structure: with 3 panels"),
        ({"structure": [[0, 1], [2]]}, "structure: a table should be 5 by 5 by 5"),
        ({"panels": 1, "structure": [0, 1, 3, 2, 4]}, "structure: is not monotone"),
        ({"panels": 1, "structure": [0, 1, 2, 3, 5]}, "structure: the output at levels [4]"),
        ({"panels": 1, "structure": [0, 0.5, 2, 3, 4]}, "structure: the output at levels [1]"),
    ],
)
def test_bad_input_is_refused_by_name(params, message):
    with pytest.raises(InputError, match=re.escape(message)):
        PVStringEnv(**params)


def test_a_generator_and_numbers_as_text_give_the_same_process():
    generator = np.array(SLOW) - np.diag(np.sum(SLOW, axis=1))
    written = {"rates": generator.astype(str).tolist(), "panels": 3.0, "revenue": "160"}
    plain, other = (Dynamics(PVStringParams.parse(given)) for given in ({"rates": SLOW}, written))
    np.testing.assert_array_equal(plain.transitions, other.transitions)
    np.testing.assert_array_equal(plain.step_revenue, other.step_revenue)


@pytest.mark.parametrize(
    ("structure", "function"),
    [
        ("series", np.min),
        ("Parallel", np.max),
        ("2-out-of-3", np.median),
        ("2 out of n", np.median),
    ],
)
def test_named_structures_equal_their_tables(structure, function):
    table = function(np.indices((5, 5, 5)), axis=0)
    for given in (structure, table, table.ravel().astype(str).tolist()):
        params = PVStringParams.parse({"structure": given})
        np.testing.assert_array_equal(Dynamics(params).readings, table.ravel())
        assert hash(PVStringParams.parse(params.as_json())) == hash(params)
