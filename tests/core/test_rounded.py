"""Rounded probabilities and rates pass, and real mistakes are named."""

import numpy as np
import pytest
from pydantic import Field, field_validator

from maintenv import InputError
from maintenv.core import (
    Params,
    Probability,
    check_distribution,
    check_rate_matrix,
    check_stochastic_matrix,
    normalised,
    without_diagonal,
)


def test_any_distribution_of_ten_chances_passes_with_three_decimals():
    rows = np.random.default_rng(0).dirichlet(np.ones(10), 500).round(3)
    check_stochastic_matrix(rows)
    assert np.abs(rows.sum(axis=1) - 1).max() > 0.002
    np.testing.assert_allclose(normalised(rows).sum(axis=1), 1, rtol=1e-15)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([0.9, 0.09], r"errors\[1\]: the row should sum to 1 \(got 0.99\)"),
        ([0.5, 0.51], r"errors\[1\]: the row should sum to 1 \(got 1.01\)"),
        ([0, 0], r"errors\[1\]: the row should sum to 1 \(got 0\)"),
        ([1.2, -0.2], r"errors\[1\]\[0\]: a chance should be from 0 to 1 \(got 1.2\)"),
        ([1, np.nan], r"errors\[1\]\[1\]: a chance should be from 0 to 1 \(got nan\)"),
    ],
)
def test_a_wrong_row_is_named(row, message):
    with pytest.raises(InputError, match=message):
        check_stochastic_matrix([[0.333, 0.333, 0.333], row], "errors")


def test_a_wrong_distribution_is_refused_with_its_sum():
    with pytest.raises(InputError, match=r"^start: the chances should sum to 1 \(got 0.9\)"):
        check_distribution([0.3, 0.3, 0.3], "start")


@pytest.mark.parametrize("unit", ["e-6", "", "e3"])
@pytest.mark.parametrize(
    ("rate", "diagonal"), [(0.0579, -0.058), (0.0123, -0.012), (0.0125, -0.013), (0.3, 0)]
)
def test_a_rounded_diagonal_passes_in_any_unit(rate, diagonal, unit):
    rates = [[0, 0], [float(f"{rate}{unit}"), float(f"{diagonal}{unit}")]]
    check_rate_matrix(rates)
    assert without_diagonal(rates).tolist() == [[0, 0], [rates[1][0], 0]]


@pytest.mark.parametrize("diagonal", [0.0579, -0.057, -0.06, -0.579, -0.0597, 0.9421])
def test_a_wrong_diagonal_is_refused_with_the_sum(diagonal):
    with pytest.raises(InputError, match=r"rates\[2\]\[2\]: the diagonal .* which is 0.0579 "):
        check_rate_matrix([[0, 0, 0], [1, -1, 0], [0.0123, 0.0456, diagonal]], "rates")


def test_a_state_that_is_never_left_has_no_diagonal():
    with pytest.raises(InputError, match=r"\[0\]\[0\]: the diagonal"):
        check_rate_matrix([[-0.001, 0], [1, 0]])


class Table(Params):
    rows: tuple[tuple[Probability, ...], ...] = Field(min_length=1)

    @field_validator("rows")
    @classmethod
    def _stochastic(cls, rows):
        check_stochastic_matrix(rows)
        return rows


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0.5, 0.4]], r"^rows\[0\]: the row should sum to 1 \(got 0.9\)$"),
        ([[2]], r"^rows\[0\]\[0\]: should be less than or equal to 1 \(got 2\)$"),
        ([0.5], r"^rows\[0\]: should be a list, in \[brackets\] \(got 0.5\)$"),
        ([], r"^rows: .*at least 1 item"),
    ],
)
def test_a_message_gives_only_the_real_cause(rows, message):
    with pytest.raises(InputError, match=message):
        Table.parse({"rows": rows})
