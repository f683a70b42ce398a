"""The large-eddy simulation."""
