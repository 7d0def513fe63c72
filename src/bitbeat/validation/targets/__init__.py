"""The error rates that bitbeat promises for its defaults."""
