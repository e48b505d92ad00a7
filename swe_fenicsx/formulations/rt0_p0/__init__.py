"""Walters and Casulli's (1998) staggered scheme."""

from swe_fenicsx.formulations.rt0_p0.scheme import RT0P0 as RT0P0
