"""The simulations of Gao et al. (2018), on exact and empirical information."""
