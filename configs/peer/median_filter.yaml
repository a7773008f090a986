_target_: baselines.peers.MedianFilter
side: 5
finds_rank: true  # it needs none
tuning_grid: {side: [3, 5, 7, 9, 11]}
plot: {label: "5 x 5 median", color: "#117733", marker: "P", line: "--"}
