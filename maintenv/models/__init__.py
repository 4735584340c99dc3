"""The kinds of model that the solvers take. A model knows no problem."""
