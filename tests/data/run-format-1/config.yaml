name: rmse_vs_snr
problem:
  rank: 2
  given_rank: null
  observed: 0.7
  outlier_fraction: 0.1
  m: 40
  'n': 30
  snr_db: 10.0
  noise: null
  outlier_size: 10.0
  condition: 1.0
  oracle: true
cases: []
grid:
  snr_db:
  - 10
  - 20
solver_grid: {}
methods:
- rmc_how
- hq_asd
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
  hq_asd:
    _target_: baselines.hq_asd.HQASD
    eta: 2.0
    min_sigma: 0.01
    warmup_sigma: 10000.0
    warmup_tol: 0.001
    warmup_iter: 500
    tol: 1.0e-05
    min_iter: 10
    max_iter: 500
    start_size: 1.0
    finds_rank: false
    plot:
      label: HQ-ASD
      color: '#0072B2'
      marker: D
      line: --
method_dir: null
trials: 2
seed: 0
n_jobs: 1
one_at_a_time: false
trace_memory: false
backend:
  address: null
figure:
  kind: curves
  relative_to: rmc_how
  log_x: false
output_dir: run-format-1
reuse: true
redraw: null
