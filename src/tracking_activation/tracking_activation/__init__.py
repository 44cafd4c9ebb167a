"""Decides which sensors are on."""
