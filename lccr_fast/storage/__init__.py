"""Saved fits and checkpoints, with their versions and migrations."""
