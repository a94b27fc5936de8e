"""Every option of `sample`, declared once. Nothing here imports a heavy library."""
