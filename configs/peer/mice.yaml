_target_: baselines.peers.Chained
trees: 0
rounds: 10
finds_rank: true  # it needs none
tuning_grid: {rounds: [1, 2, 5, 10, 20]}
plot: {label: "MICE", color: "#6699CC", marker: "X", line: "--"}
