"""Kernels on polygons."""
