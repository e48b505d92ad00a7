"""Closed-form solutions. Each gives depth(x, y), elevation(x, y, t) and velocity(x, y, t)."""

from .annulus import AnnulusTide as AnnulusTide
