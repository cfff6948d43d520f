"""Seeded fault simulation: see docs/fault-simulation.md. `trial.py` is the place to start."""
