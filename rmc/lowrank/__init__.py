"""One low-rank model with mixture noise, fitted by variational Bayes."""
