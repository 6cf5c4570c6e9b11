"""The iterations that couple the interior to the exterior."""
