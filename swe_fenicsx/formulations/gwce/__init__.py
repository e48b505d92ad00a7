"""The generalized wave continuity equation on P1-P1 elements: ADCIRC's scheme."""
