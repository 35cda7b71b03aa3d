"""L1-norm radial basis functions, and the joint density of direction and speed."""
