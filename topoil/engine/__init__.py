"""What runs the processors: their state tables, the roster, alerts, and the engine itself."""
