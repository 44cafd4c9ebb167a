"""The GPS collar adapter."""
