# @package _global_
# Ever less noise on a well-conditioned matrix, where RMC stalls.
name: low_noise
trials: 5
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
problem: {snr_db: null, noise: 0.03}
grid:
  noise: [0.001, 0.003, 0.01, 0.03, 0.1]
figure: {relative_to: oracle, log_x: true}
