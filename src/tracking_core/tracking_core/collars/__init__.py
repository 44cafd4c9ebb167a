"""Tracking tags from listeners whose own positions come from GPS fixes and grow stale."""
