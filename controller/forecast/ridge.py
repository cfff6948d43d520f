"""A robust linear regression on the learner's signals, which needs only weeks of history."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.forecast.features import FADINGS, LATEST, Halves, Singles, widened

PENALTY = 1500.0
MOST_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Ridge:
    signals: int
    weights: Singles

    @staticmethod
    def fit(rows: Halves, targets: Singles, signals: int) -> Ridge:
        """Huber's loss, by reweighting."""
        chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:MOST_ROWS])
        blocks = np.array_split(chosen, len(chosen) // 5000 + 1)
        terms = [(_terms(widened(rows[it]), signals), targets[it]) for it in blocks]
        weights = np.zeros(terms[0][0].shape[1], dtype=np.float32)
        for _ in range(3):
            squares, products = PENALTY * np.eye(len(weights)), np.zeros(len(weights))
            for block, wanted in terms:
                trust = np.maximum(np.abs(wanted - block @ weights), 1) ** -0.5
                trusted = block * trust[:, None]
                squares += trusted.T @ trusted
                products += trusted.T @ (wanted * trust)
            weights = np.linalg.solve(squares, products).astype(np.float32)
        return Ridge(signals, weights)

    def predict(self, rows: Singles) -> Singles:
        return _terms(rows, self.signals) @ self.weights


def _terms(rows: Singles, signals: int) -> Singles:
    """Each signal as it is and fading over days; the latest errors also fading over hours."""
    *quick, slow = (rows[:, [signals + index]] for index in range(FADINGS))
    return np.hstack([rows[:, :signals], rows[:, :signals] * slow / 2, *(rows[:, :LATEST] * it for it in quick)])
