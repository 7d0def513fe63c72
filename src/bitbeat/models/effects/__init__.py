"""Fixed subject effects, for any family that regresses on lags."""
