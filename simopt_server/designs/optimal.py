"""D-optimal designs, by Fedorov's (1972) exchange of points."""

import numpy as np


def d_optimal(rows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Which `count` of the candidates' model rows maximize det(X'X). A row may be taken twice."""
    left, values, _ = np.linalg.svd(rows, full_matrices=False)
    rows = left[:, values > 1e-9 * values[0]] * np.sqrt(len(rows))
    ridge = 1e-8 * np.eye(rows.shape[1])

    def exchanged() -> np.ndarray:
        chosen = rng.choice(len(rows), count, replace=count > len(rows))
        for _ in range(10):
            before = chosen.copy()
            for place in range(count):
                weighted = rows @ np.linalg.inv(rows[chosen].T @ rows[chosen] + ridge)
                leverage, out = (weighted * rows).sum(axis=1), chosen[place]
                ratios = (1 + leverage) * (1 - leverage[out]) + (weighted @ rows[out]) ** 2
                chosen[place] = ratios.argmax() if ratios.max() > 1 + 1e-6 else out
            if (chosen == before).all():
                break
        return chosen

    tries = [exchanged() for _ in range(5 if count * rows.size < 1e7 else 1)]
    return max(tries, key=lambda one: np.linalg.slogdet(rows[one].T @ rows[one] + ridge)[1])
