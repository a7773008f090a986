# The published runs: every experiment but holdout and ratings, which need a user's file.
output_dir: results

shared:
  method.rmc_how_safe.plot.label: SafeRMC-HOW (ours)
  method.rmc_bayes.plot.label: BayesRMC (ours)
  method.rmc_spatial.plot.label: rmc.restore (ours)

runs:
  conditioning: {experiment: conditioning}
  convergence: {experiment: convergence}
  cubes: {experiment: cubes}
  error_vs_time: {experiment: error_vs_time}
  images: {experiment: images}
  inpainting: {experiment: inpainting}
  limits: {experiment: limits}
  loss_functions: {experiment: loss_functions}
  low_noise: {experiment: low_noise}
  noise_models: {experiment: noise_models, tune: true}
  outlier_fraction: {experiment: outlier_fraction}
  outlier_size: {experiment: outlier_size}
  oversampling: {experiment: oversampling}
  phase_transition: {experiment: phase_transition, trials: 10}
  rank_mismatch: {experiment: rank_mismatch}
  real_tables: {experiment: real_tables}
  rivals: {experiment: rivals}
  rmse_vs_observed: {experiment: rmse_vs_observed, trials: 20}
  rmse_vs_observed_tuned: {experiment: rmse_vs_observed, name: rmse_vs_observed, trials: 20, tune: both}
  rmse_vs_snr: {experiment: rmse_vs_snr, trials: 20}
  rmse_vs_snr_tuned: {experiment: rmse_vs_snr, name: rmse_vs_snr, trials: 20, tune: both}
  runtime_vs_size: {experiment: runtime_vs_size, trials: 5, paper_seconds: true}
  safe_ablation: {experiment: safe_ablation}
  sampling_patterns: {experiment: sampling_patterns}
  scaling: {experiment: scaling}
  sl_sensitivity: {experiment: sl_sensitivity}
  staggered: {experiment: staggered}
  time_to_error: {experiment: time_to_error}
  video: {experiment: video}
  whole_cube: {experiment: whole_cube}
