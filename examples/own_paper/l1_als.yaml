_target_: l1_als.L1ALS
smoothing: 0.5
tuning_grid: {smoothing: [0.1, 0.25, 0.5, 1.0, 2.0]}
plot: {label: '$\ell_1$-ALS', color: "#117733", marker: "P", line: "-"}
