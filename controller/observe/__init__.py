"""Readings into a trusted state, and the record of what was executed."""
