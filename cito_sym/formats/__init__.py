"""Robot files in, result files out."""
