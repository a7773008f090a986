# @package _global_
# SafeRMC where RMC breaks, and again without each of its safeguards.
name: safe_ablation
trials: 30  # some safeguards matter in one trial of ten
methods: [rmc_how_safe, safe_random_start, safe_quadratic_warmup, safe_shrinking_threshold, safe_steepest_descent, safe_no_ridge, rmc_how]
problem: {snr_db: null, noise: 0.1}
cases:
  - {case: "The paper's"}
  - {case: "Outliers of 1,000 times", outlier_size: 1000}
  - {case: "40% outliers", outlier_fraction: 0.4}
  - {case: "Condition 100", condition: 100, noise: 0.03}
  - {case: "Noise 0.001", noise: 0.001}
  - {case: "10% observed", observed: 0.1}
  - {case: "Observed in blocks", sampling: blocks}
figure: {relative_to: oracle}
