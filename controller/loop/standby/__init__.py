"""One of two daemons on a plant: who is followed, and what each must know of the other."""
