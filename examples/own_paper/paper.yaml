# A short paper with a method and a measure of its own: python run.py paper=examples/own_paper/paper.yaml
shared:
  trials: 6
  methods: [l1_als, rmc_how, hq_asd]
  problem: {m: 90, n: 60, rank: 3, observed: 0.5}
  grid.snr_db: [5, 10, 15, 20]

runs:
  mixture: {experiment: rmse_vs_snr}
  laplace: {experiment: rmse_vs_snr, problem.noise_model: laplace}

figures:
  accuracy:
    measure: nmse_db
    lower_panel: false
    panels:
      - {run: mixture, title: Gaussian mixture}
      - {run: laplace, title: Laplace noise}
  worst:
    measure: measures.worst_error
    statistic: median
    methods: [l1_als, rmc_how]
    curves:
      - {run: mixture, label: mixture}
      - {run: laplace, label: Laplace}

tables:
  scores:
    run: mixture
    at: {snr_db: 10}
    measures: [rmse, measures.worst_error, outlier_f1]
  tests: {run: laplace, paired: true, relative_to: l1_als}
