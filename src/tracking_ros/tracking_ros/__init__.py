"""What the nodes share: conversions, QoS, parameters, spinning and diagnostics."""
