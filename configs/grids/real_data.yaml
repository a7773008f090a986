# @package _global_
# What tune=true tries on real data. They are of low rank only roughly, so a method's ridge matters
# more than on the synthetic problem, and its best threshold may lie far on either side.
# The ranges were set on the photograph camera and on FilmTrust's ratings.
tuning_grids:
  rmc_how: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  rmc_hoc: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  rmc_hop06: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  rmc_hop03: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  rmc_how_safe: {xi: [2.1, 5.0], ridge: [0.1, 1.0, 3.0]}
  hq_asd: {eta: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  sl_half: {lam: [null, 10.0, 30.0, 100.0, 300.0, 1000.0]}
  sl_two_thirds: {lam: [null, 3.0, 10.0, 30.0, 100.0, 300.0]}
  regl1: {lam: [0.001, 0.3, 1.0, 3.0, 10.0, 30.0]}
  rmf_mm: {lam: [null, 1.0, 3.0, 10.0, 30.0, 100.0]}
  hoat: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  homt: {xi: [1.0, 1.4, 2.0, 3.0, 5.0, 8.0]}
  l0_bcd: {kappa: [5.0, 10.0, 25.0, 46.05170185988092, 100.0, 200.0]}
  l0_bcd_f: {kappa: [5.0, 10.0, 25.0, 46.05170185988092, 100.0, 200.0]}
  nnsr: {xi: [0.9, 1.2, 1.5, 1.9, 2.5, 4.0]}
  rgnmr: {outlier_share: [0.0, 0.03, 0.06, 0.1, 0.15, 0.2]}
  pcp: {factor: [0.5, 0.7, 1.0, 1.2, 1.4, 2.0]}
