# @package _global_
# The losses, their weights and their proximity operators. Nothing is solved.
name: loss_functions
methods: [rmc_how, rmc_hoc, rmc_hop06, rmc_hop03]
solve: false
figure: {kind: losses}
