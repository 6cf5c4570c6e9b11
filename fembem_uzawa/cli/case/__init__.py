"""Case files: a whole job, as data."""
