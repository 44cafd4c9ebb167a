"""The cluster head's distributed information filter."""
