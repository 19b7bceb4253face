"""What a reading can measure."""

PHASE_SUFFIXES = ("_a", "_b", "_c")
