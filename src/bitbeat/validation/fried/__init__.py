"""The simulations of Fried et al. (2006), on Wald tests in the multivariate model."""
