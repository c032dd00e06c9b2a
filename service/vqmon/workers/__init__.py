"""Where comparisons run: in other processes, since reads can block and decoders can crash."""
