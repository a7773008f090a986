_target_: baselines.peers.KNN
neighbours: 5
finds_rank: true  # it needs none
plot: {label: "KNN", color: "#44AA99", marker: "P", line: "--"}
