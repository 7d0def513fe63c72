"""Models of the marginal probability, with one more parameter for the dependence between steps."""
