# Types and defaults are in experiments/runner/config.py; docs/experiments.md explains every key.
defaults:
  - schema
  - all_methods
  - problem: synthetic
  - backend: local
  - _self_
  - experiment: rmse_vs_snr
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# The paper's nine, unless the experiment or the command line says otherwise.
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm]

# A run writes its own folder, so Hydra needs none.
hydra:
  output_subdir: null
  job:
    chdir: false
  run:
    dir: .
  sweep:
    dir: results/runs/.hydra
    subdir: .
