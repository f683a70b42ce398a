"""Bulk microphysics: cloud and rain as fields that the flow carries."""
