_target_: baselines.peers.Chained
trees: 50
rounds: 4
finds_rank: true  # it needs none
tuning_grid: {rounds: [1, 2, 4, 6, 8]}
plot: {label: "missForest", color: "#117733", marker: "p", line: "--"}
