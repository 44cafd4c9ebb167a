"""A mote's own share of the filter update."""
