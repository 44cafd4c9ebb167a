"""GPS collars: their graph, their offline wiring, their simulation and their benchmarks."""
