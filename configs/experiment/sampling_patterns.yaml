# @package _global_
# The paper's matrix and noise, observed in each kind of pattern.
name: sampling_patterns
trials: 5
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
grid:
  sampling: [uniform, power_law, blocks, staggered]
figure: {relative_to: oracle}
