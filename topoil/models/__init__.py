"""Physics and statistics as plain functions, with no state and no I/O."""
