name: rmse_vs_observed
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
grid:
  observed:
  - 0.2
  - 0.3
  - 0.4
  - 0.5
  - 0.6
  - 0.7
  - 0.8
solver_grid: {}
methods:
- rmc_how
- rmc_hoc
- rmc_hop06
- rmc_hop03
- hq_asd
- sl_half
- sl_two_thirds
- regl1
- rmf_mm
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
    tuning_grid:
      eta:
      - 1.3
      - 1.6
      - 1.8
      - 2.0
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
  regl1:
    _target_: baselines.regl1.RegL1
    lam: 0.001
    mu: 1.0e-06
    rho: 1.2
    max_mu: 1.0e+20
    tol: 1.0e-08
    max_iter: 5000
    finds_rank: false
    plot:
      label: RegL$_1$
      color: '#56B4E9'
      marker: x
      line: --
    tuning_grid:
      rho:
      - 1.2
      - 1.4
      - 1.6
      - 1.9
      - 2.4
      - 3.2
  rmf_mm:
    _target_: baselines.rmf_mm.RMFMM
    lam: null
    theta: 0.004
    theta_growth: 1.2
    tol: 0.0001
    max_iter: 300
    published: false
    max_inner: null
    finds_rank: false
    plot:
      label: RMF-MM
      color: '#332288'
      marker: +
      line: ':'
    tuning_grid:
      lam:
      - null
      - 0.5
      - 1.0
      - 2.0
      - 4.0
method_dir: null
trials: 20
tune: both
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
output_dir: results/rmse_vs_observed_tuned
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
