"""The camera network's four roles: head, members, activation and trainer.

Each is a plain object whose `handle(packet)` returns the packets that it sends. `network` wires
them together for a replay, and a ROS node wraps each one for a live run. Equation numbers are
those of de San Bernabe, Martinez-de Dios and Ollero (2017).
"""
