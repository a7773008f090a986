_target_: baselines.peers.Interpolation
finds_rank: true  # it needs none
plot: {label: "Interpolation", color: "#AA4499", marker: ">", line: "--"}
