# @package _global_
# The paper's matrix under each kind of noise, at the same SNR.
name: noise_models
trials: 10
grid:
  noise_model: [mixture, gaussian, laplace, student_t, alpha_stable, salt_pepper, sparse_uniform, wrong_columns]
