# @package _global_
# Real tables with a fifth of their cells hidden, in several shapes, clean and with wrong cells: problem.folder=DIR for your own
defaults:
  - /grids: real_data
  - override /problem: real
name: real_tables
trials: 3
methods: [rmc_auto, missforest, mice, knn, interpolation, hampel, medians, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03]
grid:
  table: [all]
  damage: [scattered, rows, blackouts, dead, faults]
  outlier_fraction: [0, 0.05]
figure: {kind: tables, relative_to: rmc_auto}
