"""Trajectories, solutions and their files."""
