"""Stable-Baselines3's algorithms on our vector env. Every module but `settings` loads torch.

| Module | Job |
|---|---|
| `settings` | what can be set for each algorithm |
| `sb3_env` | our vector env as SB3's `VecEnv` |
| `learner_env` | that env as a learner sees it, with scaled inputs and rewards |
| `ppo`, `recurrent`, `dqn` | the algorithms, with masks and a discount for each step |
| `shared`, `budget`, `shared_ppo` | one network for all parts of a joint action |
| `offline` | behaviour cloning and DQN on a log |
| `learner` | an algorithm on its env: building, saving and restoring it |
"""
