"""The time mesh, the costs and the stacked nonlinear program."""
