"""What can be read from a discrete solution."""
