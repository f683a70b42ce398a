"""Runs the kernels on an NVIDIA GPU. Only a run that asks for one imports this package."""
