name: video
problem:
  rank: null
  given_rank: null
  observed: 0.7
  outlier_fraction: 0.1
  sampling: uniform
  noise_model: gaussian
  snr_db: null
  noise: null
  outlier_size: 10.0
  outlier_range: 1.0
  degrees_of_freedom: 3.0
  alpha: 1.5
  exponent: 0.5
  block_size: 10
  folder: null
  own: {}
  file: null
  size: 96
  standardise: true
  variable: null
  scale: null
  no_data: null
  max_mib: 2048.0
  frames: 200
  first_frame: null
  axis: null
  height: null
  masks: null
  mask_variable: null
  foreground: null
  threshold: 0.1
cases: []
grid: {}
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
- hoat
- homt
- l0_bcd
- l0_bcd_f
- nnsr
- rgnmr
- pcp
- rmc_how_safe
- rmc_auto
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
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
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
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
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
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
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
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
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
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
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
      lam:
      - null
      - 10.0
      - 30.0
      - 100.0
      - 300.0
      - 1000.0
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
      lam:
      - null
      - 3.0
      - 10.0
      - 30.0
      - 100.0
      - 300.0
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
      lam:
      - 0.001
      - 0.3
      - 1.0
      - 3.0
      - 10.0
      - 30.0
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
      - 1.0
      - 3.0
      - 10.0
      - 30.0
      - 100.0
  hoat:
    _target_: baselines.hoat.HOAT
    xi: 3.0
    tol: 1.0e-06
    max_iter: 50
    warmup_iter: 3
    start: spectral
    finds_rank: false
    plot:
      label: HOAT
      color: '#44AA99'
      marker: p
      line: --
    tuning_grid:
      xi:
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
  homt:
    _target_: baselines.homt.HOMT
    xi: 3.0
    tol: 1.0e-06
    max_iter: 50
    warmup_iter: 3
    start: random
    finds_rank: false
    plot:
      label: HOMT
      color: '#117733'
      marker: H
      line: --
    tuning_grid:
      xi:
      - 1.0
      - 1.4
      - 2.0
      - 3.0
      - 5.0
      - 8.0
  l0_bcd:
    _target_: baselines.l0_bcd.L0BCD
    kappa: 46.05170185988092
    fast: false
    max_iter: 50
    start: spectral
    finds_rank: false
    plot:
      label: $\ell_0$-BCD
      color: '#AA4499'
      marker: d
      line: -.
    tuning_grid:
      kappa:
      - 5.0
      - 10.0
      - 25.0
      - 46.05170185988092
      - 100.0
      - 200.0
  l0_bcd_f:
    _target_: baselines.l0_bcd.L0BCD
    kappa: 46.05170185988092
    fast: true
    max_iter: 50
    start: spectral
    finds_rank: false
    plot:
      label: $\ell_0$-BCD-F
      color: '#DD77AA'
      marker: P
      line: -.
    tuning_grid:
      kappa:
      - 5.0
      - 10.0
      - 25.0
      - 46.05170185988092
      - 100.0
      - 200.0
  nnsr:
    _target_: baselines.nnsr.NNSR
    xi: 1.5
    rho: 1.05
    tol: 1.0e-07
    max_iter: 1000
    finds_rank: true
    plot:
      label: NNSR
      color: '#661100'
      marker: '1'
      line: ':'
    tuning_grid:
      xi:
      - 0.9
      - 1.2
      - 1.5
      - 1.9
      - 2.5
      - 4.0
  rgnmr:
    _target_: baselines.rgnmr.RGNMR
    outlier_share: 0.1
    tol: 1.0e-14
    max_iter: 50
    inner_tol: 1.0e-15
    max_inner: 2000
    finds_rank: false
    plot:
      label: RGNMR
      color: '#6644CC'
      marker: X
      line: -.
    tuning_grid:
      outlier_share:
      - 0.0
      - 0.03
      - 0.06
      - 0.1
      - 0.15
      - 0.2
  pcp:
    _target_: baselines.pcp.PCP
    factor: 1.0
    rho: 1.05
    tol: 1.0e-07
    max_iter: 1000
    finds_rank: true
    plot:
      label: PCP
      color: '#555555'
      marker: '2'
      line: ':'
    tuning_grid:
      factor:
      - 0.5
      - 0.7
      - 1.0
      - 1.2
      - 1.4
      - 2.0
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
      - 2.1
      - 5.0
      ridge:
      - 0.1
      - 1.0
      - 3.0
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
method_dir: null
trials: 3
tune: false
tuning_trials: 3
measure: null
statistic: mean
threshold: null
own_measures: []
seed: 0
n_jobs: -1
time_limit: 40.0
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
  kind: scores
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
output_dir: results/video
reuse: true
redraw: null
kind: video
measures:
- name: rmse
  label: RMSE
  better: lower
  is_paired: true
  caption: null
  is_signed: false
  threshold: null
- name: f_measure
  label: F-measure of the foreground
  better: higher
  is_paired: false
  caption: $F$ = {:.3f}
  is_signed: false
  threshold: null
- name: fitted_rank
  label: Rank
  better: null
  is_paired: false
  caption: null
  is_signed: false
  threshold: null
- name: seconds
  label: Seconds per solve
  better: lower
  is_paired: false
  caption: null
  is_signed: false
  threshold: null
references:
  median_frame: Median frame
gallery:
  first: 'A frame, and

    with its gaps'
  second: 'The true background

    and foreground'
  magnifies: false
