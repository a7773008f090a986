# @package _global_
# Each column is seen for one stretch of rows, as feature tracks and cohorts are.
name: staggered
trials: 3
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
problem: {m: 100, n: 400, rank: 4, sampling: staggered, snr_db: null, noise: 0.005, outlier_fraction: 0.03, outlier_size: 300}
grid:
  observed: [0.25, 0.4, 0.6, 0.8]
figure: {relative_to: oracle}
