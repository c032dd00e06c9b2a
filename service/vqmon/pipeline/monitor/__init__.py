"""What only a monitor needs, around a comparison."""
