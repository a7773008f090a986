# @package _global_
# Objective and RMSE by iteration: the same solve, cut off ever later.
name: convergence
trials: 5
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03]
trace_error: true
solver_grid:
  max_iter: [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20]
tables: [objective, rmse]
figure: {kind: convergence}
