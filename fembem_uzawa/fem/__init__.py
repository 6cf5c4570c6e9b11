"""The interior: finite elements on scikit-fem."""
