"""The kernels that divide a pool of discharges into one train or two."""
