# @package _global_
# A spectral cube with dead lines, stripes and impulses: problem.file=FILE for your own
defaults:
  - /grids: real_data
  - override /problem: cube
name: cubes
trials: 3
time_limit: 40
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp, rmc_how_safe, rmc_auto, biharmonic, rmc_spatial]
figure: {kind: scores}
