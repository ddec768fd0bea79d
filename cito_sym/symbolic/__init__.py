"""The constraint-rich dynamic system, as CasADi graphs."""
