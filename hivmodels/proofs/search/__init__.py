"""Search for the certificate of a model's theorems. Nothing here is trusted: the verifier checks what it finds."""
