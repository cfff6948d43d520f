"""Connects the controller to the world: one module or folder for each outside thing."""
