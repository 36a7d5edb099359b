"""The paper's claims, and whether the measures bear them out."""
