"""The next four hours of each unit: forecasts, early warnings and dynamic ratings."""
