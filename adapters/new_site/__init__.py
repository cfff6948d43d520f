"""A new site's folder, from an example or from an EPANET file."""
