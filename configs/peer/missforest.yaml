_target_: baselines.peers.Chained
trees: 50
rounds: 4
finds_rank: true  # it needs none
plot: {label: "missForest", color: "#117733", marker: "p", line: "--"}
