"""The simulations of Tagore (2006)."""
