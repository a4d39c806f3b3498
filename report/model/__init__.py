"""The sections for a reviewer: the method, the parameters and how they were sampled."""
