_target_: baselines.peers.Hampel
reach: 3
sigmas: 3
finds_rank: true  # it needs none
tuning_grid: {sigmas: [2, 3, 4, 6, 10]}
plot: {label: "Hampel filter", color: "#882255", marker: "<", line: "--"}
