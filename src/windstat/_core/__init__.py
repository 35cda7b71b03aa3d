"""The conventions and the machinery that every topic shares."""
