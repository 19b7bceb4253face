"""Whether each unit is being heard from, and how reliable its link has been."""
