# @package _global_
# The paper's Fig. 1.
name: rmse_vs_snr
trials: 10
grid:
  snr_db: [0, 5, 10, 15, 20]
