"""Files and pictures of a solution. meshio and matplotlib are imported only when one is made."""
