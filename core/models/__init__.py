"""The models: a spec that describes each, a preset that builds it, and the solvers that some of them need."""
