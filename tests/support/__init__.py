"""What the end-to-end tests of every topic share."""
