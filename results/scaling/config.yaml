name: scaling
problem:
  rank: 10
  given_rank: null
  observed: 0.01
  outlier_fraction: 0.1
  m: 300
  'n': 10000
  snr_db: 10.0
  noise: null
  outlier_size: 10.0
  condition: 1.0
  staggered: false
  oracle: false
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
method_dir: null
trials: 2
seed: 0
n_jobs: -1
one_at_a_time: true
trace_memory: true
backend:
  dask: false
  address: null
figure:
  kind: scaling
  relative_to: rmc_how
  log_x: false
output_dir: results/scaling
reuse: true
redraw: null
