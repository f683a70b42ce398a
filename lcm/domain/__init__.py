"""The grid, its reference state and its division among ranks."""
