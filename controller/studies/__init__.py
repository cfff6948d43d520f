"""Studies of a drought that no control cycle needs: the safe yield, and the trade-off among objectives."""
