"""What a fit gives: the posterior, its predictions and spatial factors, and saving it."""
