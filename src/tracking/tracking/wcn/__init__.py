"""The camera network: its graph, its offline wiring, its simulation and its benchmarks."""
