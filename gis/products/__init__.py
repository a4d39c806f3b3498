"""The outputs of a fit. `product` says how to add one."""
