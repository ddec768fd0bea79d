"""The dynamics for use elsewhere: standalone C, and CasADi functions."""
