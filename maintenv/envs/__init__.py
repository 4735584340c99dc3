"""One package per problem: its parameters, kernel and environments."""
