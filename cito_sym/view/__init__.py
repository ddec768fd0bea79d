"""Plots, the replay page and live progress."""
