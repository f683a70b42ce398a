"""The microphysics under a caller's own flow solver."""
