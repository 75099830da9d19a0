"""What an exception is, and the realised ES that follows from the loss beyond the VaR."""

import numpy as np


def is_exception(loss: np.ndarray, var: np.ndarray) -> np.ndarray:
    """A loss equal to the VaR is none, and nor is a day that lacks either."""
    marks: np.ndarray = loss > var
    return marks


def has_both(loss: np.ndarray, var: np.ndarray) -> np.ndarray:
    marks: np.ndarray = np.isfinite(loss) & np.isfinite(var)
    return marks


def is_regulatory_exception(loss: np.ndarray, var: np.ndarray) -> np.ndarray:
    """Basel also counts a trading day that lacks either."""
    marks: np.ndarray = is_exception(loss, var) | ~has_both(loss, var)
    return marks


def excess_loss(loss: np.ndarray, var: np.ndarray) -> np.ndarray:
    """The loss beyond the VaR, or zero. NaN on a day that lacks either."""
    excess: np.ndarray = loss - var
    np.maximum(excess, 0, out=excess)
    return excess


def realised_es(var: np.ndarray, excess: np.ndarray, tail_probability: float) -> np.ndarray:
    """Of single days, or of their means. Its expectation is the true ES if the VaR is right."""
    realised: np.ndarray = var + excess / tail_probability
    return realised
