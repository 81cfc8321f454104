"""Markov chain Monte Carlo on bare arrays: tempered chains, their moves, and checks of convergence."""
