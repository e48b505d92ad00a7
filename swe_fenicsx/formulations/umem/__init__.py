"""The uncoupled moving element method of Pacheco Tena and Rosman (2006)."""

from .adi import UMEMADI as UMEMADI
from .scheme import UMEM as UMEM
