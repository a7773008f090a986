# The published runs. Those on holdout and ratings need a user's file, so they are not among them.
output_dir: results

shared:
  method.rmc_how_safe.plot.label: SafeRMC-HOW (ours)
  method.rmc_how_safe.plot.marker: s
  method.rmc_bayes.plot.label: BayesRMC (ours)
  method.rmc_bayes.plot.marker: "*"
  method.rmc_spatial.plot.label: rmc.restore (ours)

runs:
  # Nineteen curves cannot be told apart, so the stress runs draw one method of each family.
  conditioning:
    experiment: conditioning
    figure.omit: &relatives [rmc_auto, rmc_hoc, rmc_hop06, rmc_hop03, sl_half, regl1, homt, l0_bcd, l0_bcd_f, pcp]
  convergence: {experiment: convergence}
  cubes:
    experiment: cubes
    figure.omit: [rmc_hoc, rmc_hop06, rmc_hop03, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, homt, l0_bcd, l0_bcd_f, rgnmr, rmc_how_safe, rmc_auto]
  error_vs_time: {experiment: error_vs_time}
  images: {experiment: images}
  limits: {experiment: limits}
  loss_functions: {experiment: loss_functions}
  low_noise: {experiment: low_noise, figure.omit: *relatives}
  noise_models: {experiment: noise_models, tune: true}
  outlier_fraction: {experiment: outlier_fraction, figure.omit: *relatives}
  outlier_size: {experiment: outlier_size, figure.omit: *relatives, statistic: median}
  oversampling: {experiment: oversampling, figure.omit: [hq_asd, sl_half, hoat, homt, l0_bcd, l0_bcd_f, regl1]}
  phase_transition: {experiment: phase_transition, trials: 10}
  rank_mismatch: {experiment: rank_mismatch, figure.omit: *relatives}
  real_tables: {experiment: real_tables}
  rivals: {experiment: rivals}
  rmse_vs_observed: {experiment: rmse_vs_observed, trials: 20}
  rmse_vs_observed_tuned: {experiment: rmse_vs_observed, name: rmse_vs_observed, trials: 20, tune: both}
  rmse_vs_snr: {experiment: rmse_vs_snr, trials: 20}
  rmse_vs_snr_tuned: {experiment: rmse_vs_snr, name: rmse_vs_snr, trials: 20, tune: both}
  runtime_vs_size: {experiment: runtime_vs_size, trials: 5, paper_seconds: true}
  safe_ablation: {experiment: safe_ablation}
  sampling_patterns: {experiment: sampling_patterns, figure.omit: *relatives}
  scaling: {experiment: scaling}
  sl_sensitivity: {experiment: sl_sensitivity}
  staggered: {experiment: staggered, figure.omit: *relatives}
  time_to_error: {experiment: time_to_error, figure.ylabel: Time to a common error (s)}
  video: {experiment: video}
  whole_cube: {experiment: whole_cube}
