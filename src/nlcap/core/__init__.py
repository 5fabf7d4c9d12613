"""The capacity of a known box, and its result. The models and every other measure build on it."""
