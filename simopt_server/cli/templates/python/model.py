"""A newsvendor orders before the day's demand is known."""

import random


def newsvendor(params, seed):
    """Runs one replication, of 30 days. All of its randomness must come from the seed."""
    rng = random.Random(seed)
    sales = [min(params["order"], rng.gammavariate(8, 10)) for _ in range(30)]
    sold = sum(sales) / len(sales)
    return {"sold": sold, "left": params["order"] - sold}
