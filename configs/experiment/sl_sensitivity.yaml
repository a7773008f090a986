# @package _global_
# The (S+L) constants are unconfirmed: how much does rho matter?
name: sl_sensitivity
trials: 10
methods: [rmc_how, sl_half, sl_two_thirds]
solver_grid:
  rho: [1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5]
