"""Predictors of curved and clustered structure: mixture models, and nearest neighbours."""

WIDEST = 400  # working columns; these predictors cost their square
EFFORT = 4e9  # operations for one pass over the whole table; a large table gets smaller models
