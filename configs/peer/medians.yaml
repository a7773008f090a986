_target_: baselines.peers.Medians
finds_rank: true  # it needs none
plot: {label: "Column medians", color: "#999999", marker: "|", line: "--"}
