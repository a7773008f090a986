# @package _global_
# The cube of cubes.yaml uncropped, for the paper's best two methods and the leaders on the crop.
defaults:
  - /grids: real_data
  - override /problem: cube
name: whole_cube
trials: 3
time_limit: 120
methods: [rmc_how, hq_asd, nnsr, pcp, rmc_how_safe, biharmonic, rmc_spatial]
problem: {size: null}
figure: {kind: scores}
