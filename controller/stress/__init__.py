"""A robust plan, tried in EPANET over many random days (Goryashko and Nemirovski 2014, section 4)."""

from controller.stress.study import stress_at

__all__ = ["stress_at"]
