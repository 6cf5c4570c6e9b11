"""Material laws A(x, ∇u)."""
