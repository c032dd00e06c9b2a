"""The PyCUDA back end."""
