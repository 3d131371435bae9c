"""Measurements too slow or too noisy to be tests. Run one as ``python -m benchmarks.NAME``."""
