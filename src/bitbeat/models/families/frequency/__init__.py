"""Binomial counts on discrete regressors (Kharin and Voloshko, 2019). Equation numbers are theirs."""
