"""A plant made of mass balances, the loop run against it on history, and the scores."""
