# @package _global_
# Every method on the paper's problem, untuned and tuned.
name: rivals
trials: 10
tune: both
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp, rmc_how_safe, rmc_bayes, rmc_auto]
tables: [rmse, seconds]
figure: {kind: ranking}
