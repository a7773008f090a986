_target_: ridge_als.RidgeALS
ridge: 1.0
max_iter: 30
tuning_grid: {ridge: [0.1, 0.3, 1.0, 3.0, 10.0]}
plot: {label: "Ridge ALS", color: "#117733", marker: "P", line: "--"}
