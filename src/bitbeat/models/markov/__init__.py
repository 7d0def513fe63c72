"""Binary series as Markov chains on their last few outcomes. Arrays in, arrays out.

- `exact_information`: Gao, Ombao and Gillen's (2018) Qₜ, their theorem 2 and their equation 5.
- `autoregression.Autoregression`: the chain of one series with given coefficients, which forecasts and simulates.
- `simulation.simulate_chain`: the loop along time that every lagged model simulates with.
- `states` numbers the histories, and `stretches` finds the unbroken runs of steps that a chain follows.
"""
