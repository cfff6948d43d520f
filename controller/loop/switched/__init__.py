"""The loop's parts for pumps that are switched on and off, on an EPANET network."""
