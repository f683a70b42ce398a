"""Parcels of super-droplets: cells that rise."""
