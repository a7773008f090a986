"""Predictors that look along time."""
