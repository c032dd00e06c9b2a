"""What each score means. Back ends supply sums; weights, products and clamps live here."""
