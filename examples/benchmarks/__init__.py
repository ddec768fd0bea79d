"""Times the solver against its baselines and its targets. See docs/benchmarks.md."""
