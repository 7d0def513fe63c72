"""The multivariate model of Fried, Kuhls and Molina (2006)."""
