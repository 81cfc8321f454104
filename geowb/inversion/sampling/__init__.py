"""`sample`: the family of models that fit, by Markov chain Monte Carlo."""

from .call import sample
from .result import with_posterior

__all__ = ["sample", "with_posterior"]
