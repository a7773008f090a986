# @package _global_
# Components of ever less equal size, with enough noise that RMC does not stall (see low_noise).
name: conditioning
trials: 5
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
problem: {snr_db: null, noise: 0.03}
grid:
  condition: [1, 3, 10, 30, 100]
figure: {relative_to: oracle, log_x: true}
