# @package _global_
# The cube of cubes.yaml uncropped, for the methods that can finish it in a minute.
defaults:
  - /grids: real_data
  - override /problem: cube
name: whole_cube
trials: 3
time_limit: 60
methods: [rmc_how, hq_asd, rmc_how_safe, biharmonic, rmc_spatial]
problem: {size: null}
figure: {kind: scores}
