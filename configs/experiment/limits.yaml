# @package _global_
# How far methods are from the Bayes limit, on the paper's problem and on harder ones.
name: limits
trials: 10
methods: [rmc_bayes, rmc_how_safe, rmc_how, hq_asd, sl_half, sl_two_thirds, regl1, rmf_mm, hoat, l0_bcd_f, rgnmr]
problem: {limit: true}
cases:
  - {case: "The paper's"}
  - {case: "10% observed", observed: 0.1}
  - {case: "30% outliers", outlier_fraction: 0.3}
  - {case: "50% outliers", outlier_fraction: 0.5}
  - {case: "Laplace noise", noise_model: laplace}
  - {case: "Student's noise", noise_model: student_t}
  - {case: "Stable noise", noise_model: alpha_stable}
figure: {relative_to: limit}
