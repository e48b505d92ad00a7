"""What formulations share: operators, solvers, trajectories and drying."""
