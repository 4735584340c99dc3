"""Running a problem's kernel over a batch of lanes.

    driver.py       the one compiled loop
    lanes.py        the batch: its state, its random streams and its threads
    lane_draws.py   with `ranges`, each lane's draw, and the bank of their models
    runner.py       the kernel and the filter, on states that no env holds
    believed.py     with `believed`, the filter that follows the lanes
    step_budget.py  a limit on the steps that several envs take together

The random draws of a kernel are in `core/sampling.py`, since users import that module by its path.
"""
