_target_: baselines.peers.KNN
neighbours: 5
finds_rank: true  # it needs none
tuning_grid: {neighbours: [2, 3, 5, 10, 20]}
plot: {label: "KNN", color: "#44AA99", marker: "P", line: "--"}
