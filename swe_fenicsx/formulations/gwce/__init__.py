"""The generalized wave continuity equation on P1-P1 elements: ADCIRC's scheme."""

from swe_fenicsx.formulations.gwce.scheme import GWCE as GWCE
