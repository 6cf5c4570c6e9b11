"""CAD models, meshed by Netgen: coarsely, but to their true shape."""

from .models import is_shape, model_of
from .sizing import meshed

__all__ = ["is_shape", "meshed", "model_of"]
