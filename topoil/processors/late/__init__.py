"""Readings that come after later ones: buffers that fill a gap, and clocks that were wrong."""
