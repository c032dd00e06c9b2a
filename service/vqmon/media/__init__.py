"""Sources in, comparable planes out. The only package that imports PyAV."""
