"""Other solvers and contact formulations, each timed from the same guess."""
