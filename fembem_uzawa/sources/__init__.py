"""What makes a field without being part of the body: applied fields and coils."""
