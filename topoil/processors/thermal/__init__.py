"""Each unit's best estimate of its temperatures, its aging, and its calibration."""
