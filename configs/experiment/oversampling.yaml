# @package _global_
# Exact recovery from ever fewer observations, a fifth of them wrong and the rest without noise.
name: oversampling
trials: 10
methods: [rmc_bayes, rmc_how_safe, rmc_how, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
problem: {m: 100, n: 100, rank: 4, sampling: balanced, noise_model: sparse_uniform, outlier_fraction: 0.2, snr_db: null, noise: 0}
cases:
  - {case: "Condition 1"}
  - {case: "Condition 100", condition: 100}
  - {case: "True rank 4, given 6", given_rank: 6}
grid:
  oversampling: [1.5, 2, 3, 4, 6, 8, 12]
method:
  rgnmr: {outlier_share: 0.23}  # it needs a bound on the share, which varies from draw to draw
statistic: success
figure: {log_x: true}
