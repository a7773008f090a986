name: scaling
problem:
  rank: 10
  given_rank: null
  observed: 0.01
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
  'n': 10000
  truth: gaussian
  condition: 1.0
  staggered: false
  oracle: false
  limit: false
  oversampling: null
cases: []
grid:
  m:
  - 10000
  - 20000
  - 50000
  - 100000
solver_grid: {}
methods:
- rmc_auto
- rmc_how
method:
  rmc_auto:
    _target_: rmc.Auto
    lags: auto
    max_rank: 100
    tol: 0.0001
    max_iter: 300
    finds_rank: true
    plot:
      label: Auto (finds rank)
      color: '#000000'
      marker: '*'
      line: '-'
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
trials: 2
tune: false
tuning_trials: 3
measure: null
statistic: mean
threshold: null
own_measures: []
seed: 0
n_jobs: -1
time_limit: null
one_at_a_time: true
trace_memory: true
trace_error: false
exact_recovery: false
backend:
  dask: false
  address: null
solve: true
tables:
- seconds
- peak_mib
- rmse
paper_seconds: false
figure:
  kind: scaling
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
output_dir: results/scaling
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
