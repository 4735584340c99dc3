"""Several agents side by side, as tables, plots and HTML pages.

| Module | Holds |
|---|---|
| `comparison`, `ranking` | `compare`, and its results as data |
| `report` | the page of a comparison |
| `policy_map`, `plots` | its pictures |
| `pages` | what all our pages share |
"""
