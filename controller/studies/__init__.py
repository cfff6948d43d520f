"""Studies that no control cycle needs: the safe yield, and the trade-offs among objectives and among levies."""
