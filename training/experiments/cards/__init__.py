"""The benchmark's result.

| Module | Job |
|---|---|
| `card` | the runs and each track's score, as stored in `card.json`; `baselines/` has ours |
| `scores` | the statistics |
| `section` | one track beside the shipped baselines: its tables and its figures |
| `files` | those as an HTML page, and as CSV, LaTeX and PDF |
"""
