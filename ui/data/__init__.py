"""The Data and Explore pages: what to map, and what is known about it before any fit."""
