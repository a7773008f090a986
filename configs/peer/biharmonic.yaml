_target_: baselines.spatial.Biharmonic
finds_rank: true  # it needs none
plot: {label: "Biharmonic", color: "#6699CC", marker: "d", line: "--"}
