"""Which reference frame belongs to each distorted frame. Nothing here does any I/O."""
