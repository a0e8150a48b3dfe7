"""Tucker compression, robust PCA and matrix completion."""
