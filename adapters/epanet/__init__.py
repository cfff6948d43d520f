"""EPANET 2.3, in memory."""

from adapters.epanet.layout import read_layout

__all__ = ["read_layout"]
