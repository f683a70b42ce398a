"""Runs in a folder: starting, stopping, resuming and replaying them."""
