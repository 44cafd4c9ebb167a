"""Turns the output of DWM1001 modules into ranges."""
