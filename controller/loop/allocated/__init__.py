"""Releases, supply limits and phases of rationing in the loop."""
