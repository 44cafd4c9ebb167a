"""Markers and TF for RViz."""
