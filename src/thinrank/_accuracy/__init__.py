"""Accuracy targets and error estimators."""
