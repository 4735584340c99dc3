"""Many runs at once: sweeps of our learners, and the benchmark of any learner.

| Module | Job |
|---|---|
| `loop` | doing the jobs that a folder still lacks, here, on other processes or on a cluster |
| `registration` | carrying a user's problem to a worker |
| `plan`, `sweeps` | a sweep's jobs; `sweep` itself, with its folder and its summaries |
| `tracks` | the benchmark's ids, budgets and versions, from `tracks.toml` or a user's file |
| `our_learners` | the baselines, in the form that the benchmark takes |
| `learn_function` | the learner under test: sending it to a worker, and noticing a change |
| `learner_state` | leaving it as it was while an agent that it yields is scored |
| `benchmark_job`, `benchmarks` | one counted and scored run; `benchmark` itself, with its folder |
| `cards/` | the benchmark's result: its statistics, its page and its files |
"""
