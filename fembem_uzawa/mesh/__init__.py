"""Reading, checking and refining meshes, and their oriented boundary."""
