"""Metrics, and the benchmark that reproduces the paper."""
