# @package _global_
# Photographs with half their pixels missing and salt-and-pepper noise.
defaults:
  - /grids: real_data
  - override /problem: photo
name: inpainting
trials: 3
methods: [rmc_auto, median_filter, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm]
grid:
  photo: [camera, chelsea, coffee]
method:
  hq_asd: {start_size: 0.001, warmup_iter: 1, tol: 1.0e-7}  # its authors' settings for images
figure: {kind: scores}
