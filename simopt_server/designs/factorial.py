"""Two-level and central composite designs, coded from -1 to 1 (Box, Hunter and Hunter 2005)."""

import numpy as np


def fractional_factorial(factors: int, resolution: int) -> np.ndarray:
    """A regular fraction in which no fewer than `resolution` factors multiply to a constant.

    A column is a product of base factors, written as a bit mask. Each is the first that is no
    product of `resolution - 2` or fewer before it. That gives the smallest fraction at resolutions
    III and IV, and at V for up to 11 factors.
    """
    masks: list[int] = []
    products: list[set[int]] = [{0} for _ in range(resolution - 1)]
    """Entry n holds the products of at most n columns."""
    mask = 0
    while len(masks) < factors:
        mask += 1
        if mask not in products[-1]:
            masks.append(mask)
            for size in range(len(products) - 1, 0, -1):
                products[size] |= {mask ^ other for other in products[size - 1]}
    runs = np.arange(1 << masks[-1].bit_length())
    return np.asarray(2.0 * (np.bitwise_count(runs[:, None] & np.array(masks)) % 2) - 1)


def central_composite(factors: int) -> np.ndarray:
    """A resolution V fraction, the centre, and the middle of each face of the cube."""
    corners = fractional_factorial(factors, 5)
    return np.vstack([np.zeros(factors), corners, np.eye(factors), -np.eye(factors)])
