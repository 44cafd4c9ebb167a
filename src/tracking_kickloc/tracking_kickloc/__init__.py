"""The adapter for motes that locate themselves."""
