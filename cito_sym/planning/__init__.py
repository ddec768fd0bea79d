"""Simulation, continuation, receding horizon and many starts."""
