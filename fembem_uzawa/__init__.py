"""Adaptive FEM-BEM coupling for transmission problems in unbounded space."""
