"""One run of one learner, from the user's call to its run folder.

| Module | Job |
|---|---|
| `train` | `train` itself |
| `request` | what a run is asked to do, checked before any work and compared when resuming |
| `recipes` | the settings for an id, from `recipes.toml`, within the budget and the memory |
| `trainer` | the training loop's progress, checkpoints and logs; it loads torch |
| `offline` | a run that learns from a log; it loads torch too |
| `folders` | writing to a folder so that a kill or a second process does no harm |
"""
