"""The linear equations without time stepping: tides, harbours, seiches, set-up and surge."""
