"""Plan robot motions through contact."""
