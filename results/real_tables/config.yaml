name: real_tables
problem:
  rank: null
  given_rank: null
  observed: 0.8
  outlier_fraction: 0.1
  table: iris
  damage: scattered
  folder: null
  read:
    missing: []
    columns: []
    exclude: []
    header: null
    delimiter: null
    decimal: null
    encoding: null
    sheet: null
    variable: null
    long: null
    listed_only: false
    max_mib: 512.0
    group: null
    kind: []
    insert_rows: false
cases: []
grid:
  table:
  - all
  damage:
  - scattered
  - rows
  - blackouts
  - dead
  - faults
  outlier_fraction:
  - 0
  - 0.05
solver_grid: {}
methods:
- rmc_auto
- missforest
- mice
- knn
- interpolation
- hampel
- medians
- rmc_how
- rmc_hoc
- rmc_hop06
- rmc_hop03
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
  missforest:
    _target_: baselines.peers.Chained
    trees: 50
    rounds: 4
    finds_rank: true
    plot:
      label: missForest
      color: '#117733'
      marker: p
      line: --
    tuning_grid:
      rounds:
      - 1
      - 2
      - 4
      - 6
      - 8
  mice:
    _target_: baselines.peers.Chained
    trees: 0
    rounds: 10
    finds_rank: true
    plot:
      label: MICE
      color: '#6699CC'
      marker: X
      line: --
    tuning_grid:
      rounds:
      - 1
      - 2
      - 5
      - 10
      - 20
  knn:
    _target_: baselines.peers.KNN
    neighbours: 5
    finds_rank: true
    plot:
      label: KNN
      color: '#44AA99'
      marker: P
      line: --
    tuning_grid:
      neighbours:
      - 2
      - 3
      - 5
      - 10
      - 20
  interpolation:
    _target_: baselines.peers.Interpolation
    finds_rank: true
    plot:
      label: Interpolation
      color: '#AA4499'
      marker: '>'
      line: --
    tuning_grid: {}
  hampel:
    _target_: baselines.peers.Hampel
    reach: 3
    sigmas: 3
    finds_rank: true
    plot:
      label: Hampel filter
      color: '#882255'
      marker: <
      line: --
    tuning_grid:
      sigmas:
      - 2
      - 3
      - 4
      - 6
      - 10
  medians:
    _target_: baselines.peers.Medians
    finds_rank: true
    plot:
      label: Column medians
      color: '#999999'
      marker: '|'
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
  kind: tables
  relative_to: rmc_auto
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
output_dir: results/real_tables
reuse: true
redraw: null
kind: real
measures:
- name: rmse
  label: RMSE
  better: lower
  is_paired: true
  caption: null
  is_signed: false
  threshold: null
- name: false_flags
  label: Sound cells flagged (%)
  better: lower
  is_paired: false
  caption: null
  is_signed: false
  threshold: null
- name: f1
  label: F1 of the flags
  better: higher
  is_paired: false
  caption: null
  is_signed: false
  threshold: null
- name: covered
  label: Share of the hidden cells inside their 90% intervals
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
