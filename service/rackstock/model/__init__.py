"""Pure decision code: exposure, rates, kernels, policies and fleet splits. No I/O, no clock."""
