"""A compiler for exact inference in discrete Bayesian and Markov networks."""
