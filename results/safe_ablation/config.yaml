name: safe_ablation
problem:
  rank: 5
  given_rank: null
  observed: 0.3
  outlier_fraction: 0.1
  sampling: uniform
  noise_model: mixture
  snr_db: null
  noise: 0.1
  outlier_size: 10.0
  outlier_range: 1.0
  degrees_of_freedom: 3.0
  alpha: 1.5
  exponent: 0.5
  block_size: 10
  folder: null
  own: {}
  m: 300
  'n': 200
  truth: gaussian
  condition: 1.0
  staggered: false
  oracle: true
  limit: false
  oversampling: null
cases:
- case: The paper's
- case: Outliers of 1,000 times
  outlier_size: 1000
- case: 40% outliers
  outlier_fraction: 0.4
- case: Condition 100
  condition: 100
  noise: 0.03
- case: Noise 0.001
  noise: 0.001
- case: 10% observed
  observed: 0.1
- case: Observed in blocks
  sampling: blocks
grid: {}
solver_grid: {}
methods:
- rmc_how_safe
- safe_random_start
- safe_quadratic_warmup
- safe_shrinking_threshold
- safe_steepest_descent
- safe_no_ridge
- rmc_how
method:
  rmc_how_safe:
    _target_: rmc.SafeRMC
    loss:
      _target_: rmc.losses.HOW
    xi: 2.1
    tol: 0.001
    max_iter: 100
    warmup_tol: 0.01
    warmup_iter: 100
    ridge: 0.1
    finds_rank: false
    plot:
      label: SafeRMC-HOW (ours)
      color: '#B2182B'
      marker: s
      line: '-'
    tuning_grid:
      xi:
      - 1.6
      - 1.85
      - 2.1
      - 2.5
      - 3.0
  safe_random_start:
    _target_: baselines.ablations.RandomStart
    finds_rank: false
    plot:
      label: with a random start
      color: '#0072B2'
      marker: D
      line: --
    tuning_grid: {}
  safe_quadratic_warmup:
    _target_: baselines.ablations.QuadraticWarmUp
    finds_rank: false
    plot:
      label: with a least-squares warm-up
      color: '#009E73'
      marker: s
      line: --
    tuning_grid: {}
  safe_shrinking_threshold:
    _target_: baselines.ablations.ShrinkingThreshold
    xi: 2.0
    finds_rank: false
    plot:
      label: with RMC's threshold
      color: '#E69F00'
      marker: ^
      line: --
    tuning_grid: {}
  safe_steepest_descent:
    _target_: baselines.ablations.SteepestDescent
    tol: 0.0001
    warmup_tol: 0.001
    finds_rank: false
    plot:
      label: with SASD and no ridge
      color: '#56B4E9'
      marker: x
      line: --
    tuning_grid: {}
  safe_no_ridge:
    _target_: rmc.SafeRMC
    ridge: 0.0
    finds_rank: false
    plot:
      label: with no ridge
      color: '#882255'
      marker: v
      line: --
    tuning_grid: {}
  rmc_how:
    _target_: rmc.RMC
    loss:
      _target_: rmc.losses.HOW
    xi: 2.0
    tol: 0.0001
    max_iter: 100
    warmup_tol: 0.001
    warmup_iter: 100
    finds_rank: false
    plot:
      label: RMC-HOW
      color: '#D55E00'
      marker: o
      line: '-'
    tuning_grid:
      xi:
      - 1.5
      - 1.75
      - 2.0
      - 2.5
      - 3.0
method_dir: null
trials: 30
tune: false
tuning_trials: 3
measure: null
statistic: mean
threshold: null
own_measures: []
seed: 0
n_jobs: -1
time_limit: null
one_at_a_time: false
trace_memory: false
trace_error: false
exact_recovery: false
backend:
  dask: false
  address: null
solve: true
tables: []
paper_seconds: false
figure:
  kind: curves
  relative_to: oracle
  log_x: false
  lower_panel: true
  width: null
  height: null
  xlim: null
  ylim: null
  clim: null
  xlabel: null
  ylabel: null
  log_y: null
  percent_x: false
  omit: []
output_dir: results/safe_ablation
reuse: true
redraw: null
kind: synthetic
measures:
- name: rmse
  label: RMSE
  better: lower
  is_paired: true
  caption: null
  is_signed: false
  threshold: null
references:
  oracle: Oracle
  limit: Bayes limit
gallery:
  first: Original
  second: 'Damaged

    (gaps in grey)'
  magnifies: true
