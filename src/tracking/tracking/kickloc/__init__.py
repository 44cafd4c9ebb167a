"""Self-locating motes: their graph, their simulation and their benchmarks."""
