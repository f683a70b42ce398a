"""Spurious supersaturation at the edge of a moving cloud (Hoffmann 2017, ch. 3)."""
