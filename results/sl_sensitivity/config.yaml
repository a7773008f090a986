name: sl_sensitivity
problem:
  rank: 5
  given_rank: null
  observed: 0.3
  outlier_fraction: 0.1
  sampling: uniform
  noise_model: mixture
  snr_db: 10.0
  noise: null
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
cases: []
grid: {}
solver_grid:
  rho:
  - 1.05
  - 1.1
  - 1.15
  - 1.2
  - 1.25
  - 1.3
  - 1.4
  - 1.5
methods:
- rmc_how
- sl_half
- sl_two_thirds
method:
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
  sl_half:
    _target_: baselines.sl_half.SLHalf
    lam: null
    mu: 0.01
    rho: 1.1
    max_mu: 10000000000.0
    tol: 1.0e-05
    max_iter: 500
    finds_rank: false
    plot:
      label: (S+L)$_{1/2}$
      color: '#009E73'
      marker: <
      line: -.
    tuning_grid:
      rho:
      - 1.1
      - 1.2
      - 1.25
      - 1.3
      - 1.4
      - 1.6
      - 1.9
  sl_two_thirds:
    _target_: baselines.sl_two_thirds.SLTwoThirds
    lam: null
    mu: 0.01
    rho: 1.1
    max_mu: 10000000000.0
    tol: 1.0e-05
    max_iter: 500
    finds_rank: false
    plot:
      label: (S+L)$_{2/3}$
      color: '#8C8C2B'
      marker: '>'
      line: -.
    tuning_grid:
      rho:
      - 1.1
      - 1.2
      - 1.25
      - 1.3
      - 1.4
      - 1.6
      - 1.9
method_dir: null
trials: 10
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
  relative_to: rmc_how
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
output_dir: results/sl_sensitivity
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
