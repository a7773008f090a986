# @package _global_
# The true rank is 5, and the methods that need a rank are told another.
name: rank_mismatch
trials: 5
methods: [rmc_bayes, rmc_auto, rmc_how_safe, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp]
grid:
  given_rank: [3, 4, 5, 6, 8, 10]
figure: {relative_to: oracle}
