"""Running work in the background, and the bar that shows its progress."""
