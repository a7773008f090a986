name: whole_cube
problem:
  rank: null
  given_rank: null
  observed: 1.0
  outlier_fraction: 0.1
  sampling: uniform
  noise_model: salt_pepper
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
  size: null
  standardise: true
  variable: null
  scale: null
  no_data: null
  max_mib: 2048.0
  axis: null
  height: null
  dead_lines: 0.1
  stripes: 0.1
  stripe_size: 0.25
  band: null
cases: []
grid: {}
solver_grid: {}
methods:
- rmc_how
- hq_asd
- nnsr
- pcp
- rmc_how_safe
- biharmonic
- rmc_spatial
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
  biharmonic:
    _target_: baselines.spatial.Biharmonic
    finds_rank: true
    plot:
      label: Biharmonic
      color: '#6699CC'
      marker: d
      line: --
    tuning_grid: {}
  rmc_spatial:
    _target_: baselines.spatial.PatchGroups
    loss:
      _target_: rmc.losses.HOW
    denoise: true
    finds_rank: true
    plot:
      label: rmc.restore (ours)
      color: '#000000'
      marker: s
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
time_limit: 120.0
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
output_dir: results/whole_cube
reuse: true
redraw: null
kind: cube
measures:
- name: psnr
  label: PSNR (dB)
  better: higher
  is_paired: false
  caption: '{:.2f} dB'
  is_signed: true
  threshold: null
- name: ssim
  label: SSIM
  better: higher
  is_paired: true
  caption: SSIM {:.3f}
  is_signed: false
  threshold: null
- name: spectral_angle
  label: Spectral angle (degrees)
  better: lower
  is_paired: true
  caption: null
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
references: {}
gallery:
  first: Original
  second: 'Damaged

    (gaps in grey)'
  magnifies: true
