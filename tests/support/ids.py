"""The ids on which to test what need not be repeated for each set of parameters."""

from speed.measure import one_id_of_each_problem

ONE_OF_EACH = one_id_of_each_problem()
