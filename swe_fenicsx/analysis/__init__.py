"""Harmonic fits, dispersion, convergence, and solutions without time stepping."""
