"""A plant made of mass balances or run by EPANET, the loop run against it on history, and the scores."""
