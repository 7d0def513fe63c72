"""The papers' simulations, run again with the product's own models."""
