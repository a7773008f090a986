# @package _global_
# The paper's Fig. 2.
name: rmse_vs_observed
trials: 10
grid:
  observed: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
