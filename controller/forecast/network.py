"""A small neural network that decides how much each signal counts. It is seeded, so a fit repeats exactly."""

from __future__ import annotations

import numpy as np

from controller.forecast.features import Halves, Singles, widened

UNITS, BATCH = 48, 256
RATE = 0.004
HUBER = 0.5
"""An error beyond this many usual errors pulls no harder, so that odd hours teach little."""


class Network:
    """One hidden layer gives a weight for each of the first `signals` columns, and a constant."""

    def __init__(self, columns: int, signals: int) -> None:
        self._random, self._signals = np.random.default_rng(0), signals
        self._shapes = [(columns, UNITS), (1, UNITS), (UNITS, signals + 1), (1, signals + 1)]
        self._weights = np.zeros(sum(rows * width for rows, width in self._shapes), dtype=np.float32)
        self._layers(self._weights)[0][:] = self._random.normal(0, columns**-0.5, self._shapes[0])

    def predict(self, rows: Singles) -> Singles:
        return self._forward(rows, self._layers(self._weights))[-1]

    def train(self, rows: Halves, targets: Singles, steps: int, decay: float) -> None:
        """Adam with decoupled weight decay, from the present weights."""
        weights, signals = self._weights, self._signals
        slope, drift, size = np.zeros((3, len(weights)), dtype=np.float32)
        layers, slopes = self._layers(weights), self._layers(slope)
        for step in range(1, steps + 1):
            chosen = self._random.integers(len(rows), size=BATCH)
            batch = widened(rows.take(chosen, axis=0))
            inputs, hidden, found = self._forward(batch, layers)
            pull = ((found - targets[chosen]).clip(-HUBER, HUBER) / BATCH)[:, None]
            outer = pull * batch[:, : signals + 1]
            outer[:, signals:] = pull
            inner = (outer @ layers[2].T) * (hidden > 0)
            slopes[0][:], slopes[1][:] = inputs.T @ inner, inner.sum(axis=0)
            slopes[2][:], slopes[3][:] = hidden.T @ outer, outer.sum(axis=0)
            drift += 0.1 * (slope - drift)
            size += 0.01 * (slope * slope + 1e-16 - size)
            rate = RATE * min(step / 50, 1.0) * (1 - step / (steps + 1))
            weights -= rate * (drift / np.sqrt(size / (1 - 0.99**step)) + decay * weights)

    def _forward(self, rows: Singles, layers: list[Singles]) -> tuple[Singles, Singles, Singles]:
        inputs = rows.clip(-3, 3)
        hidden = np.maximum(inputs @ layers[0] + layers[1], 0)
        shares = hidden @ layers[2] + layers[3]
        return inputs, hidden, np.einsum("ij,ij->i", shares[:, :-1], rows[:, : self._signals]) + shares[:, -1]

    def _layers(self, flat: Singles) -> list[Singles]:
        parts = np.split(flat, np.cumsum([rows * width for rows, width in self._shapes])[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]
