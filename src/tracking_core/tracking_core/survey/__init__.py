"""Correcting a site's poses from what its sensors saw. docs/survey.md describes the method."""
