"""The Bayesian model of Ge, Le Carpentier and others, and its two resolvers: `tabu` and `mcmc`."""
