"""Kernels on curves."""
