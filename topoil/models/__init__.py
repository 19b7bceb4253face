"""Physics and statistics, as plain functions with no state.

Each formula's docstring has its equation, its units and its source. docs/reference/sources.md says
what "Hardowar", "Lee", "Liang" and "the dissertation" are.
"""
