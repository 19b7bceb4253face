"""Makes whole readings of parts, and gives the readings that a unit's held values stand for.

A reading that is whole passes untouched. Only a unit that has been seen to send its fields apart is
waited for, and meanwhile each part is previewed, so that no alert waits.
"""
