"""Generates, compiles, caches and calls the C."""
