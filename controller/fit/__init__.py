"""From an EPANET network to its stations, and to the sources, links and demands that stand in for its pipes."""

from controller.fit.network import Fit, FittedLink, fit_network

__all__ = ["Fit", "FittedLink", "fit_network"]
