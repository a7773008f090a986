# The figures and the table of Wang and So's paper, as it lays them out.
shared:
  trials: 20
  problem.oracle: false

runs:
  rmse_vs_snr: {experiment: rmse_vs_snr}
  rmse_vs_observed: {experiment: rmse_vs_observed}
  runtime_vs_size:
    experiment: runtime_vs_size
    trials: 5
    methods: [rmf_mm, regl1, sl_half, sl_two_thirds, hq_asd, rmc_how, rmc_hoc, rmc_hop06, rmc_hop03]
    cases:
      - {case: Case 1, m: 300, n: 200, rank: 5}
      - {case: Case 2, m: 600, n: 400, rank: 10}
      - {case: Case 3, m: 900, n: 600, rank: 15}
      - {case: Case 4, m: 1200, n: 800, rank: 20}

figures:
  fig1: {run: rmse_vs_snr, lower_panel: false, height: 3}
  fig2:
    run: rmse_vs_observed
    lower_panel: false
    height: 3
    percent_x: true
    xlabel: Percentage of observations

tables:
  table2:
    run: runtime_vs_size
    measure: seconds
    statistic: mean
    spread: false
    caption: Average runtime (in seconds) for different matrix sizes
