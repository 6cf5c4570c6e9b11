"""The exterior: boundary elements."""
