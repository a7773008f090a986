# @package _global_
# Inpainting for every method, in grey or colour, at a rank that it chooses: problem.file=FILE for your own
defaults:
  - /grids: real_data
  - override /problem: photo
name: images
trials: 3
time_limit: 25
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, nnsr, rgnmr, pcp, rmc_how_safe, rmc_auto, median_filter, biharmonic, rmc_spatial]
problem: {rank: null, size: 192, colour: true, standardise: true}
grid:
  photo: [camera, astronaut]
figure: {kind: scores}
