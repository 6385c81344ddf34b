import numpy as np

from simopt_server.surrogates.covariance import Data


def single_values(x, y):
    """Independent ones, with a variable for each column."""
    return Data(
        x, np.arange(x.shape[1]), y, np.ones(len(y)), np.full(len(y), np.nan), np.arange(len(y))
    )
