_target_: rmc.Auto
lags: auto
max_rank: 100
tol: 1.0e-4
max_iter: 300
finds_rank: true  # so it is not told the rank
plot: {label: "Auto (finds rank)", color: "#000000", marker: "*", line: "-"}
