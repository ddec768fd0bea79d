"""The public functions that run the planner, and the results that they return."""
