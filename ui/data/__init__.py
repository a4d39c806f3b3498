"""The Data page: what to map, and what is known about it before any fit."""
