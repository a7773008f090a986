# @package _global_
# Where recovery fails, with noise and without, on a smaller matrix so that the map stays quick.
name: phase_transition
trials: 3
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
problem: {m: 120, n: 80, rank: 3, snr_db: null, noise: 0.03, outlier_size: 100}
exact_recovery: true
grid:
  observed: [0.1, 0.15, 0.2, 0.3, 0.5, 0.8]
  outlier_fraction: [0, 0.1, 0.2, 0.3, 0.4, 0.5]
figure: {kind: heat_map, clim: [0.01, 2]}  # beyond about the size of the signal, all failures are alike
