# @package _global_
# Hide and corrupt part of your own matrix: problem.file=FILE problem.rank=R
defaults:
  - /grids: real_data
  - override /problem: file
name: holdout
trials: 5
methods: [rmc_auto, rmc_bayes, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm]
grid:
  outlier_fraction: [0, 0.1]
figure: {kind: scores}
