"""Simulated worlds, and the node that plays one."""
