"""The environments of mission inspection."""

from ...core import MaintenanceEnv, MaintenanceVectorEnv
from .problem import MissionInspection


class MissionInspectionEnv(MaintenanceEnv):
    """Choose what to inspect, within a budget, to learn whether a system is fit for a mission.

    ## Problem
    Components have degraded unseen. Each site (the system, a subsystem or a component) can be
    inspected once, by one of its techniques, at a cost and with errors. The next mission is one of
    several scenarios. The metric is the chance that a verdict of fit or unfit, drawn from the
    posterior, is right. After Zhang, Liu and Wu (2025), doi:10.1080/24725854.2024.2322695.

    ## Actions
    0 stops; each other action is a site and a technique, as `problem.action_names` lists them.
    Sites already picked and techniques beyond the budget are masked, and act as 0.

    ## Observation
    | Entries | Meaning | Modes |
    |---|---|---|
    | 1 | share of the budget left | all |
    | actions - 1 | 1 for each pick so far (raw: for the last only) | all |
    | states of all sites | if adaptive: each site's reading, one-hot | belief, state |
    | scenarios | if adaptive: 2q - 1, with q the chance of being fit | belief, state |
    | most states of a site | if adaptive: the last reading, one-hot | raw |
    | sites | true states, from 0 (worst) to 1 (best) | state |
    | scenarios | 1 if truly fit | state |

    ## Reward
    The change in the score, counted from 0, so that an episode's return is its final score. In the
    open loop the score is minus the plan's regret. If `adaptive`, it is q^2 + (1-q)^2, averaged
    over the scenarios by their weights. `info["expected_reward"]` is the reward's mean given the
    belief before the pick.

    ## Start
    Nothing picked; the hidden state is drawn from the belief.

    ## End
    Terminates on stopping, or when nothing more is affordable.

    ## Arguments
    `observation`, `render_mode`, and the fields of `MissionInspectionParams`.
    """

    problem_type = MissionInspection


class MissionInspectionVectorEnv(MaintenanceVectorEnv):
    problem_type = MissionInspection
