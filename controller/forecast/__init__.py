"""Demand, inflow and price ahead, each with a band."""
