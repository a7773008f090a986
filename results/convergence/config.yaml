name: convergence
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
  max_iter:
  - 1
  - 2
  - 3
  - 4
  - 5
  - 6
  - 7
  - 8
  - 10
  - 12
  - 15
  - 20
methods:
- rmc_how
- rmc_hoc
- rmc_hop06
- rmc_hop03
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
  rmc_hoc:
    _target_: rmc.RMC
    loss:
      _target_: rmc.losses.HOC
    xi: 2.0
    tol: 0.0001
    max_iter: 100
    warmup_tol: 0.001
    warmup_iter: 100
    finds_rank: false
    plot:
      label: RMC-HOC
      color: '#E69F00'
      marker: s
      line: '-'
    tuning_grid:
      xi:
      - 1.25
      - 1.5
      - 1.75
      - 2.0
      - 3.0
  rmc_hop06:
    _target_: rmc.RMC
    loss:
      _target_: rmc.losses.HOP
      p: 0.6
    xi: 2.0
    tol: 0.0001
    max_iter: 100
    warmup_tol: 0.001
    warmup_iter: 100
    finds_rank: false
    plot:
      label: RMC-HOP (p=0.6)
      color: '#CC79A7'
      marker: ^
      line: '-'
    tuning_grid:
      xi:
      - 1.0
      - 1.25
      - 1.5
      - 2.0
      - 3.0
  rmc_hop03:
    _target_: rmc.RMC
    loss:
      _target_: rmc.losses.HOP
      p: 0.3
    xi: 2.0
    tol: 0.0001
    max_iter: 100
    warmup_tol: 0.001
    warmup_iter: 100
    finds_rank: false
    plot:
      label: RMC-HOP (p=0.3)
      color: '#882255'
      marker: v
      line: '-'
    tuning_grid:
      xi:
      - 1.25
      - 1.5
      - 1.75
      - 2.0
      - 3.0
method_dir: null
trials: 5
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
trace_error: true
exact_recovery: false
backend:
  dask: false
  address: null
solve: true
tables:
- objective
- rmse
paper_seconds: false
figure:
  kind: convergence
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
output_dir: results/convergence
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
