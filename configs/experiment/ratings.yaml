# @package _global_
# Film ratings in MovieLens's layouts: problem.file=FOLDER
defaults:
  - /grids: real_data
  - override /problem: ratings
name: ratings
trials: 3
time_limit: 15
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp, rmc_how_safe, rmc_auto]
figure: {kind: scores}
