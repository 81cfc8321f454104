"""`sample`: the family of models that fit, by Markov chain Monte Carlo."""

from .call import sample, states_errors
from .result import with_posterior

__all__ = ["sample", "states_errors", "with_posterior"]
