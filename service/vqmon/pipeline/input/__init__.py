"""Sources in, analysed frames out."""
