"""The autoregressive model of Gao, Ombao and Gillen (2018)."""
