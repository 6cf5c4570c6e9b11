"""Kernels on triangulated surfaces."""
