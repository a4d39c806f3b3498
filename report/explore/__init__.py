"""What the Explore page shows, as arrays and plots."""
